/* A fixed-size hash table from 64-bit keys to small integers. Several may share a key. */
#pragma once

#include "util/arena.h"

struct keymap_entry {
	uint64_t key;
	uint32_t next; /* plus one, like the buckets, so that zeroed memory is an empty map */
} __attribute__((packed, aligned(4)));

struct keymap {
	uint32_t *buckets;
	struct keymap_entry *entries;
	uint32_t bucket_count;
};

static inline void keymap_init(struct keymap *map, struct arena *arena, uint32_t ids)
{
	map->bucket_count = ids + ids / 2 + 1;
	ARENA_NEW(arena, map->buckets, (size_t)map->bucket_count + 7);
	ARENA_NEW(arena, map->entries, ids);
}

/* Eight neighbouring keys get neighbouring buckets: a run of blocks costs one cache miss. */
static inline uint32_t *keymap_bucket(const struct keymap *map, uint64_t key)
{
	return &map->buckets[((hash_u64(key >> 3) >> 32) * map->bucket_count >> 32) + (key & 7)];
}

/* An id that has this key, or NONE. */
static inline uint32_t keymap_find(const struct keymap *map, uint64_t key)
{
	uint32_t at = *keymap_bucket(map, key);

	while (at && map->entries[at - 1].key != key)
		at = map->entries[at - 1].next;
	return at - 1;
}

static inline uint64_t keymap_key(const struct keymap *map, uint32_t id)
{
	return map->entries[id].key;
}

static inline void keymap_add(struct keymap *map, uint64_t key, uint32_t id)
{
	uint32_t *bucket = keymap_bucket(map, key);

	map->entries[id] = (struct keymap_entry){ key, *bucket };
	*bucket = id + 1;
}

static inline void keymap_remove(struct keymap *map, uint32_t id)
{
	uint32_t *bucket = keymap_bucket(map, map->entries[id].key), at = *bucket - 1;

	if (at == id) {
		*bucket = map->entries[id].next;
		return;
	}
	while (map->entries[at].next != id + 1)
		at = map->entries[at].next - 1;
	map->entries[at].next = map->entries[id].next;
}
