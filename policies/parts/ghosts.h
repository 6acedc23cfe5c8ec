/*
 * A bounded queue of the keys of evicted blocks, oldest first. Each has a slot number, by which
 * a policy can keep more about it in arrays of its own.
 */
#pragma once

#include "util/keymap.h"
#include "util/list.h"

struct ghosts {
	struct keymap map;
	struct link *links;
	struct list queue;
	struct pool slots;
};

static inline void ghosts_init(struct ghosts *ghosts, struct arena *arena, uint32_t limit)
{
	ghosts->slots.limit = MAX(limit, 1);
	keymap_init(&ghosts->map, arena, ghosts->slots.limit);
	ARENA_NEW(arena, ghosts->links, ghosts->slots.limit);
}

static inline uint32_t ghosts_count(const struct ghosts *ghosts)
{
	return ghosts->queue.count;
}

static inline bool ghosts_full(const struct ghosts *ghosts)
{
	return ghosts->queue.count == ghosts->slots.limit;
}

static inline uint32_t ghosts_oldest(const struct ghosts *ghosts)
{
	return list_first(&ghosts->queue);
}

static inline void ghosts_remove(struct ghosts *ghosts, uint32_t slot)
{
	keymap_remove(&ghosts->map, slot);
	list_remove(&ghosts->queue, ghosts->links, slot);
	pool_give(&ghosts->slots, ghosts->links, slot);
}

/* Removes a key. Returns the slot it had, which is good until the next add, or NONE. */
static inline uint32_t ghosts_take(struct ghosts *ghosts, uint64_t key)
{
	uint32_t slot = keymap_find(&ghosts->map, key);

	if (slot != NONE)
		ghosts_remove(ghosts, slot);
	return slot;
}

/* Adds a key, in place of the oldest if the queue is full. Returns its slot. */
static inline uint32_t ghosts_add(struct ghosts *ghosts, uint64_t key)
{
	if (ghosts_full(ghosts))
		ghosts_remove(ghosts, ghosts_oldest(ghosts));

	uint32_t slot = pool_take(&ghosts->slots, ghosts->links);

	keymap_add(&ghosts->map, key, slot);
	list_push(&ghosts->queue, ghosts->links, slot);
	return slot;
}

/* Whether a slot is in use, and for which key. */
static inline bool ghosts_key(const struct ghosts *ghosts, uint32_t slot, uint64_t *key)
{
	if (slot >= ghosts->slots.fresh)
		return false;
	*key = keymap_key(&ghosts->map, slot);
	return keymap_find(&ghosts->map, *key) == slot;
}
