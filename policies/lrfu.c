/*
 * LRFU (Lee et al., IEEE Transactions on Computers 2001): every access adds 1 to a block's value,
 * which halves with time. The half-life, 1/lambda, is left to the user in the paper; here it is
 * four accesses per frame. A rank is the time at which the value will have fallen to 1.
 */
#include <math.h>

#include "policies/parts/ranked.h"

static void lrfu_hit(struct policy *policy, uint32_t frame, const struct policy_access *access)
{
	double half_life = 4.0 * policy->config.frames;
	int64_t ahead = (int64_t)(((struct ranked_policy *)policy)->nodes[frame].key - policy->now);

	(void)access;
	ranked_drop(policy, frame);
	ranked_add(policy, frame,
		   policy->now + (uint64_t)(half_life * log2(1 + exp2((double)ahead / half_life))));
}

static void lrfu_insert(struct policy *policy, uint32_t frame, const struct policy_access *access)
{
	(void)access;
	ranked_add(policy, frame, policy->now);
}

const struct policy_type policy_lrfu = {
	.name = "lrfu",
	.summary = "frequency that fades with time",
	.size = sizeof(struct ranked_policy),
	.init = ranked_init,
	.hit = lrfu_hit,
	.insert = lrfu_insert,
	.evict = ranked_evict,
	.drop = ranked_drop,
};
