/*
 * What LRU would have missed, and the way back to it.
 *
 * LRU holds the blocks that were used last, so it takes no table to tell what it holds: only how
 * many blocks were last used in each grain of time, and the grain at which those fill the cache.
 * Every doubt goes LRU's way.
 *
 * A policy's credit is LRU's misses, and an allowance on top, less its own. While it has none it
 * may evict only what LRU has given up. It then misses only what LRU misses and what it had
 * evicted already, so it is never behind by more than the allowance and one cache's worth.
 */
#pragma once

#include "policies/parts/ages.h"
#include "policies/policy.h"

enum { YARDSTICK_GRAINS = 2048 };

struct yardstick {
	const struct ages *ages;
	struct list recency; /* the policy's own frames */
	struct link *links;
	/* Of LRU's blocks by grain: all, and those that the policy lacks. Older ones count as
	 * `tail`. */
	struct grain_count {
		uint32_t held, lacked;
	} counts[YARDSTICK_GRAINS];
	uint16_t tail;
	uint16_t horizon; /* LRU holds nothing from before this grain */
	uint32_t frames, held, lacked;
	uint32_t room; /* what the host lets the policy hold, which may be less than its frames */
	double credit;
	bool is_spent;
};

void yardstick_init(struct yardstick *stick, struct policy *policy, const struct ages *ages);

/* An access. If the block is `known`, then `last` is the grain of its last use. */
void yardstick_use(struct yardstick *stick, uint32_t frame, bool is_hit, bool known, uint16_t last);

/* A block that comes with no access, and one that leaves: evicted, or else it has ceased to be. */
void yardstick_restore(struct yardstick *stick, uint32_t frame, uint16_t last);
void yardstick_remove(struct yardstick *stick, uint32_t frame, uint16_t last, bool is_evicted);

bool yardstick_holds(struct yardstick *stick, uint16_t last);

/* Whether the policy may choose the next victim. */
bool yardstick_has_credit(struct yardstick *stick);
