/* size=auto: following the smallest size whose hit ratio is close to the best. It only decides. */
#pragma once

#include "insight/miniatures.h"

/* Misses of each size in some stretch of the sample. */
struct stretch {
	double samples, misses[MINIATURE_SIZES];
};

struct autosize {
	struct miniatures set; /* one policy, at sizes a factor of root 2 apart */
	size_t wanted;	       /* which of them */
	struct stretch totals, lately, window;
	unsigned patience; /* in windows; it grows whenever shrinking turns out a mistake */
	bool just_shrank;
};

bool autosize_init(struct autosize *autosize, struct policy_choice policy, uint64_t least_blocks,
		   uint64_t most_blocks, uint64_t present_blocks);

/* Whether the miniatures have seen enough for another step. */
bool autosize_is_due(const struct autosize *autosize);

/* Takes in what they have seen, and thinks again. Returns the blocks wanted. */
uint64_t autosize_step(struct autosize *autosize, bool may_shrink);
