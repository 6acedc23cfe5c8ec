/* A dense array of the resident frames, which a draw shuffles as far as it goes. */
#include "policies/parts/crowd.h"

void crowd_init(struct policy *policy)
{
	struct crowd_policy *crowd = (struct crowd_policy *)policy;

	ARENA_NEW(&policy->arena, crowd->members, policy->config.frames);
	ARENA_NEW(&policy->arena, crowd->places, policy->config.frames);
}

void crowd_hit(struct policy *policy, uint32_t frame, const struct policy_access *access)
{
	(void)policy, (void)frame, (void)access;
}

static void seat(struct crowd_policy *crowd, uint32_t frame, uint32_t place)
{
	crowd->members[place] = frame;
	crowd->places[frame] = place;
}

void crowd_insert(struct policy *policy, uint32_t frame, const struct policy_access *access)
{
	struct crowd_policy *crowd = (struct crowd_policy *)policy;

	(void)access;
	seat(crowd, frame, crowd->count++);
}

void crowd_drop(struct policy *policy, uint32_t frame)
{
	struct crowd_policy *crowd = (struct crowd_policy *)policy;

	seat(crowd, crowd->members[--crowd->count], crowd->places[frame]);
}

uint32_t crowd_draw(struct crowd_policy *crowd, uint32_t *frames, uint32_t wanted)
{
	uint32_t drawn = 0;

	for (uint32_t place = 0; place < crowd->count && drawn < wanted; place++) {
		uint32_t other = place + random_below(&crowd->base.random, crowd->count - place),
			 frame = crowd->members[other];

		seat(crowd, crowd->members[place], other);
		seat(crowd, frame, place);
		if (!policy_is_pinned(&crowd->base, frame))
			frames[drawn++] = frame;
	}
	return drawn;
}
