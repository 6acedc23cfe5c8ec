/* The two kinds of clock hand: one goes round in order of arrival, the other in disk order. */
#pragma once

#include "policies/policy.h"
#include "util/ordset.h"

/*
 * Moves the hand, which is the head of `ring`, to an unpinned frame whose reference bit is
 * clear, clearing the bits that it passes. Returns that frame, still in the ring, or NONE.
 */
uint32_t ring_hand_scan(const struct policy *policy, struct list *ring, struct link *links,
			bool *referenced);

struct disk_hand {
	struct ordset set;
	struct ordset_node *nodes;
	uint64_t address; /* where it points */
};

void disk_hand_init(struct disk_hand *hand, struct policy *policy);

static inline void disk_hand_add(struct disk_hand *hand, uint32_t frame, uint64_t address)
{
	ordset_add(&hand->set, hand->nodes, frame, address);
}

static inline void disk_hand_remove(struct disk_hand *hand, uint32_t frame)
{
	ordset_remove(&hand->set, hand->nodes, frame);
}

/* Like ring_hand_scan(). */
uint32_t disk_hand_scan(struct disk_hand *hand, const struct policy *policy, bool *referenced);
