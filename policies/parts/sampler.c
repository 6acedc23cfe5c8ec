/* A dense array of the resident frames, which a draw shuffles as far as it goes. */
#include "policies/parts/sampler.h"

void sampler_init(struct policy *policy)
{
	struct sampler_policy *sampler = (struct sampler_policy *)policy;

	ARENA_NEW(&policy->arena, sampler->members, policy->config.frames);
	ARENA_NEW(&policy->arena, sampler->places, policy->config.frames);
}

void sampler_hit(struct policy *policy, uint32_t frame, const struct policy_access *access)
{
	(void)policy, (void)frame, (void)access;
}

static void seat(struct sampler_policy *sampler, uint32_t frame, uint32_t place)
{
	sampler->members[place] = frame;
	sampler->places[frame] = place;
}

void sampler_insert(struct policy *policy, uint32_t frame, const struct policy_access *access)
{
	struct sampler_policy *sampler = (struct sampler_policy *)policy;

	(void)access;
	seat(sampler, frame, sampler->count++);
}

void sampler_drop(struct policy *policy, uint32_t frame)
{
	struct sampler_policy *sampler = (struct sampler_policy *)policy;

	seat(sampler, sampler->members[--sampler->count], sampler->places[frame]);
}

uint32_t sampler_draw(struct sampler_policy *sampler, uint32_t *frames, uint32_t wanted)
{
	uint32_t drawn = 0;

	for (uint32_t place = 0; place < sampler->count && drawn < wanted; place++) {
		uint32_t other = place +
				 random_below(&sampler->base.random, sampler->count - place),
			 frame = sampler->members[other];

		seat(sampler, sampler->members[place], other);
		seat(sampler, frame, place);
		if (!policy_is_pinned(&sampler->base, frame))
			frames[drawn++] = frame;
	}
	return drawn;
}
