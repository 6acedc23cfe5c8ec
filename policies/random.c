/* Any block may leave. It is what a learned policy must beat to have learned anything. */
#include "policies/parts/sampler.h"

static uint32_t random_evict(struct policy *policy)
{
	uint32_t frame;

	if (!sampler_draw((struct sampler_policy *)policy, &frame, 1))
		return NONE;
	sampler_drop(policy, frame);
	return frame;
}

const struct policy_type policy_random = {
	.name = "random",
	.summary = "evicts at random",
	.size = sizeof(struct sampler_policy),
	.init = sampler_init,
	.hit = sampler_hit,
	.insert = sampler_insert,
	.evict = random_evict,
	.drop = sampler_drop,
};
