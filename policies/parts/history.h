/*
 * A lossy memory of evicted blocks, at 8 bytes each: a hash, a coarse time and 16 bits of the
 * policy's own. A block can be in one set, which is one cache line, and displaces its oldest.
 */
#pragma once

#include "util/arena.h"

enum { HISTORY_WAYS = 8 };

struct history_set {
	uint32_t tags[HISTORY_WAYS]; /* 0 where there is none */
	uint16_t times[HISTORY_WAYS], facts[HISTORY_WAYS];
};

struct history {
	struct history_set *sets;
	uint32_t set_count;
};

static inline void history_init(struct history *history, struct arena *arena, uint64_t blocks)
{
	history->set_count = CLAMP(blocks / HISTORY_WAYS, 1, 1 << 24);
	ARENA_NEW(arena, history->sets, history->set_count);
}

static inline uint32_t history_tag(uint64_t key)
{
	return (uint32_t)hash_u64(key) | 1;
}

static inline struct history_set *history_set_of(const struct history *history, uint32_t tag)
{
	return &history->sets[(uint64_t)tag * history->set_count >> 32];
}

static inline void history_put(struct history *history, uint32_t tag, uint16_t time, uint16_t facts,
			       uint16_t now)
{
	struct history_set *set = history_set_of(history, tag);
	int32_t oldest = 0; /* an age, and then a way */

	for (int32_t way = 0; way < HISTORY_WAYS; way++)
		oldest = MAX(oldest, ((uint16_t)(now - set->times[way]) | !set->tags[way] << 16) *
						     HISTORY_WAYS +
					     way);
	set->tags[oldest % HISTORY_WAYS] = tag;
	set->times[oldest % HISTORY_WAYS] = time;
	set->facts[oldest % HISTORY_WAYS] = facts;
}

/* Removes a block. False if it is not there. */
static inline bool history_take(struct history *history, uint32_t tag, uint16_t *time,
				uint16_t *facts)
{
	struct history_set *set = history_set_of(history, tag);
	unsigned found = 0;

	for (unsigned way = 0; way < HISTORY_WAYS; way++)
		found |= set->tags[way] == tag ? HISTORY_WAYS | way : 0;
	if (found) {
		set->tags[found % HISTORY_WAYS] = 0;
		*time = set->times[found % HISTORY_WAYS];
		*facts = set->facts[found % HISTORY_WAYS];
	}
	return found;
}
