/* Setting up the advisor's miniatures, and reading a recommendation off them. */
#include "insight/advice.h"

/* What a change must gain, in miss ratio, to be worth recommending. */
#define WORTH_MEMORY 0.02
#define WORTH_POLICY 0.01

/* With more first accesses than this, every size misses alike, and that says nothing yet. */
#define STILL_FILLING 0.9

/* The present size's miniature. More would be more exact, and pass the bound of 8 MiB. */
enum { PRESENT_FRAMES = 512, LEAST_SAMPLES = 1000 };

bool advice_start(struct miniatures *set, struct policy_choice mounted, uint64_t blocks)
{
	const struct policy_type *leaders[] = { &policy_hazard, &policy_s3fifo, &policy_arc,
						&policy_lru };

	*set = (struct miniatures){ .size_count = ADVICE_SIZES,
				    .rate = PRESENT_FRAMES / (double)blocks };
	if (!(mounted.type->flags & POLICY_HEAVY))
		set->policies[set->policy_count++] = mounted;
	for (size_t i = 0; i < COUNT_OF(leaders) && set->policy_count < COUNT_OF(leaders); i++)
		if (leaders[i] != mounted.type)
			set->policies[set->policy_count++] =
				(struct policy_choice){ leaders[i], NULL };
	for (size_t i = 0; i < ADVICE_SIZES; i++)
		set->sizes[i] = (blocks << i) >> ADVICE_PRESENT;
	return miniatures_init(set);
}

static size_t best_policy(const struct advice *advice, size_t size)
{
	size_t best = 0;

	for (size_t i = 1; i < advice->policy_count; i++)
		best = advice->miss_ratios[i][size] < advice->miss_ratios[best][size] ? i : best;
	return advice->miss_ratios[best][size] < advice->miss_ratios[0][size] - WORTH_POLICY ? best
											     : 0;
}

struct advice advice_from(const struct miniatures *set, struct policy_choice mounted,
			  uint64_t most_blocks)
{
	struct advice advice = { .policy_count = set->policy_count,
				 .has_mounted = set->policies[0].type == mounted.type,
				 .accesses = set->offered,
				 .sampled = set->sampled,
				 .footprint = ratio_of(distinct_count(&set->blocks), set->rate),
				 .enough = set->sampled >= LEAST_SAMPLES };
	double least = 1;

	for (size_t policy = 0; policy < set->policy_count; policy++) {
		advice.policies[policy] = set->policies[policy];
		for (size_t size = 0; size < ADVICE_SIZES; size++) {
			advice.sizes[size] = set->sizes[size];
			advice.miss_ratios[policy][size] = miniatures_miss_ratio(set, policy, size);
			if (size <= ADVICE_PRESENT || set->sizes[size] <= most_blocks)
				least = MIN(least, advice.miss_ratios[policy][size]);
		}
	}
	advice.first_ratio = MIN(ratio_of(advice.footprint, (double)set->offered), 1);
	if (distinct_count(&set->blocks) > STILL_FILLING * (double)set->sampled)
		advice.size = ADVICE_PRESENT;
	while (advice.size + 1 < ADVICE_SIZES &&
	       advice.miss_ratios[best_policy(&advice, advice.size)][advice.size] >
		       least + WORTH_MEMORY)
		advice.size++;
	advice.policy = best_policy(&advice, advice.size);
	return advice;
}
