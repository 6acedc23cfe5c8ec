/* Any block may leave. It is what a learned policy must beat to have learned anything. */
#include "policies/parts/crowd.h"

static uint32_t random_evict(struct policy *policy)
{
	uint32_t frame;

	if (!crowd_draw((struct crowd_policy *)policy, &frame, 1))
		return NONE;
	crowd_drop(policy, frame);
	return frame;
}

const struct policy_type policy_random = {
	.name = "random",
	.summary = "evicts at random",
	.size = sizeof(struct crowd_policy),
	.init = crowd_init,
	.hit = crowd_hit,
	.insert = crowd_insert,
	.evict = random_evict,
	.drop = crowd_drop,
};
