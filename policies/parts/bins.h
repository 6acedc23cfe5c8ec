/* Frames in 256 ranks, each in order of arrival: a priority queue whose every step is O(1). */
#pragma once

#include "policies/policy.h"

enum { BIN_COUNT = 256 };

struct bins {
	struct list lists[BIN_COUNT];
	uint64_t occupied[BIN_COUNT / 64];
	struct link *links;
	uint8_t *of; /* each frame's bin */
};

static inline void bins_init(struct bins *bins, struct policy *policy)
{
	ARENA_NEW(&policy->arena, bins->links, policy->config.frames);
	ARENA_NEW(&policy->arena, bins->of, policy->config.frames);
}

static inline void bins_add(struct bins *bins, uint32_t frame, unsigned bin)
{
	bin = MIN(bin, BIN_COUNT - 1);
	bins->of[frame] = bin;
	bins->occupied[bin / 64] |= UINT64_C(1) << bin % 64;
	list_push(&bins->lists[bin], bins->links, frame);
}

static inline void bins_remove(struct bins *bins, uint32_t frame)
{
	unsigned bin = bins->of[frame];

	list_remove(&bins->lists[bin], bins->links, frame);
	if (!bins->lists[bin].count)
		bins->occupied[bin / 64] &= ~(UINT64_C(1) << bin % 64);
}

static inline void bins_move(struct bins *bins, uint32_t frame, unsigned bin)
{
	bins_remove(bins, frame);
	bins_add(bins, frame, bin);
}

/* The oldest, or the newest, unpinned frame of the lowest bin that has one; or NONE. */
static inline uint32_t bins_lowest(const struct bins *bins, const struct policy *policy,
				   bool newest)
{
	for (unsigned word = 0; word < COUNT_OF(bins->occupied); word++) {
		for (uint64_t bits = bins->occupied[word]; bits; bits &= bits - 1) {
			const struct list *list = &bins->lists[64 * word + __builtin_ctzll(bits)];
			uint32_t frame = newest ? list->tail : list->head;

			while (frame != NONE && policy_is_pinned(policy, frame))
				frame = newest ? bins->links[frame].prev : bins->links[frame].next;
			if (frame != NONE)
				return frame;
		}
	}
	return NONE;
}

static inline unsigned bins_highest(const struct bins *bins)
{
	unsigned word = COUNT_OF(bins->occupied) - 1;

	while (word && !bins->occupied[word])
		word--;
	return 64 * word + MAX(bit_length(bins->occupied[word]), 1) - 1;
}
