/* Clock hands. Two turns are enough: the first clears every reference bit. */
#include "policies/parts/hands.h"

uint32_t ring_hand_scan(const struct policy *policy, struct list *ring, struct link *links,
			bool *referenced)
{
	for (uint32_t steps = 2 * ring->count; steps; steps--) {
		uint32_t frame = list_first(ring);

		if (!referenced[frame] && !policy_is_pinned(policy, frame))
			return frame;
		referenced[frame] = false;
		list_move(ring, ring, links, frame);
	}
	return NONE;
}

void disk_hand_init(struct disk_hand *hand, struct policy *policy)
{
	ARENA_NEW(&policy->arena, hand->nodes, policy->config.frames);
}

static uint32_t or_first(const struct disk_hand *hand, uint32_t frame)
{
	return frame != NONE ? frame : ordset_from(&hand->set, hand->nodes, 0);
}

/* The frame that the hand points at, or NONE if it has none. */
static uint32_t disk_hand_peek(const struct disk_hand *hand)
{
	return or_first(hand, ordset_from(&hand->set, hand->nodes, hand->address));
}

/* The frame after this one, wrapping round at the end of the disk. */
static uint32_t disk_hand_after(const struct disk_hand *hand, uint32_t frame)
{
	return or_first(hand, ordset_next(&hand->set, hand->nodes, frame));
}

uint32_t disk_hand_scan(struct disk_hand *hand, const struct policy *policy, bool *referenced)
{
	uint32_t frame = disk_hand_peek(hand);

	for (uint32_t steps = 2 * hand->set.count; steps; steps--) {
		if (!referenced[frame] && !policy_is_pinned(policy, frame)) {
			hand->address = hand->nodes[frame].key;
			return frame;
		}
		referenced[frame] = false;
		frame = disk_hand_after(hand, frame);
	}
	return NONE;
}
