/*
 * Every constant of hazard's that was chosen by measurement. Eight ranks double a block's worth.
 * docs/tune.py varies them, and scores the choice on traces that had no part in it.
 */
#pragma once

/* Time. A repeat within BURST_SHARE of the second bucket's end does not count as a wait. */
#define FIRST_AGE_DIVISOR 24.0 /* the first bucket ends at this fraction of the frames */
#define HITS_PER_TICK 2
#define BURST_SHARE 0.25f

/* Learning. The chances are in 256ths. */
#define LEARNING_RATE 0.08f
#define PROBE_CHANCE 64
#define PROBE_CHANCE_IN_RUN 19
#define PROBES_PER_FRAME 1.4f
#define PROBE_THINNING 4 /* one in so many is followed through the last stage, which is long */

/*
 * The bucket at which each stage of a probe starts. A use is learned at once, and its absence only
 * at the end of a stage, so until then the model hopes too much. Hence the stages are short at the
 * ages at which blocks are evicted.
 */
#define PROBE_STAGE_STARTS 0, 4, 6, 8, 10, 12

/* Log-odds of a use before any learning. A bucket's odds grow a little slower than its length. */
#define PRIOR_FIRST (-4.8)
#define PRIOR_GROWTH 0.44
#define PRIOR_NEVER_REUSED (-2.1f)

/* What stays of a saved model, whose workload may have been another. */
#define INHERITED_WEIGHTS 0.33f
#define INHERITED_CONFIDENCE 0.001f

/* Keeping ranks fresh. */
#define REVIEW_EVERY 4	    /* evictions */
#define RANK_SLACK 0	    /* a change by so many ranks is not worth a look */
#define SAFE_MARGIN 8	    /* ranks above the victims' at which a block need not be watched */
#define RANKS_LAST_STEPS 64 /* of training, for which like blocks share one ranking */

/* Writes. Each would save more seeks if it were more generous, and cost more hits. */
#define DIRTY_BONUS 18	     /* ranks */
#define WRITE_MARGIN 4	     /* by which a newcomer must beat the victim, where it costs a write */
#define BATCH_DIVISOR 5	     /* a batch comes from this fraction of the cache */
#define BATCH_MARGIN 12	     /* ranks above the lowest block's */
#define BATCH_CHEAP_RANK 146 /* but up to this rank any block may join */
#define RUN_MARGIN 6	     /* likewise for the neighbours that a member takes along */
#define RUN_CHEAP_RANK 150
#define RUN_LOOK_BACK 8 /* blocks, for the start of a run */

/* Credit against LRU: see yardstick.h. */
#define CREDIT_ALLOWANCE 0.0095f  /* for each of LRU's misses */
#define CREDIT_MOST_PER_FRAME 4.0 /* so that old gains cannot pay for a long loss */
#define CREDIT_PER_LACKED 0.018f  /* held back for each block that only LRU has */
#define CREDIT_PAUSE_SHARE 0.125f /* of the frames, counted as lacked until credit returns */
#define CREDIT_PAUSE_MOST 1024
