/* Forming convoys. */
#include "policies/parts/convoy.h"

#include <stdlib.h>

/* A convoy comes from the lowest eighth of the cache: more would save seeks and cost hits. */
enum { SHARE = 8 };

static int by_address(const void *a, const void *b)
{
	return COMPARE(((const struct convoy_member *)a)->address,
		       ((const struct convoy_member *)b)->address);
}

static void form(struct convoy *convoy, const struct policy *policy, const struct bins *bins)
{
	uint32_t to_visit = CLAMP(policy->config.frames / SHARE, 1, CONVOY_MOST);

	convoy->next = convoy->count = 0;
	for (const struct list *bin = bins->lists; bin < bins->lists + BIN_COUNT && to_visit; bin++)
		for (uint32_t frame = list_first(bin); frame != NONE && to_visit;
		     frame = bins->links[frame].next, to_visit--)
			if (policy->frames[frame].dirty)
				convoy->members[convoy->count++] =
					(struct convoy_member){ convoy->addresses[frame],
								policy->frames[frame].last, frame };
	qsort(convoy->members, convoy->count, sizeof(convoy->members[0]), by_address);
}

uint32_t convoy_next(struct convoy *convoy, const struct policy *policy, const struct bins *bins)
{
	if (convoy->next == convoy->count)
		form(convoy, policy, bins);
	while (convoy->next < convoy->count) {
		const struct convoy_member *member = &convoy->members[convoy->next++];
		const struct policy_frame *state = &policy->frames[member->frame];

		if (state->resident && state->dirty && state->last == member->last &&
		    !policy_is_pinned(policy, member->frame))
			return member->frame;
	}
	return NONE;
}
