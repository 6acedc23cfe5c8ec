/*
 * Which frame has a block: chains of frames, by the hash of its key. The holder of the cache's lock
 * changes them, and anybody may follow them. One who has no lock can be led astray, and must check
 * the frame that it comes to.
 */
#pragma once

#include <stdatomic.h>

#include "util/arena.h"

/* Links are frames plus one, so that zeroed memory is an empty index. */
struct index {
	_Atomic uint32_t *buckets, *next;
	uint32_t bucket_count;
};

static inline void index_init(struct index *index, struct arena *arena, uint32_t frames)
{
	index->bucket_count = 2 * frames;
	ARENA_NEW(arena, index->buckets, (size_t)index->bucket_count + 7);
	ARENA_NEW(arena, index->next, frames);
}

/* Eight neighbouring keys get neighbouring buckets: a run of blocks costs one cache miss. */
static inline _Atomic uint32_t *index_bucket(const struct index *index, uint64_t key)
{
	return &index->buckets[((hash_u64(key >> 3) >> 32) * index->bucket_count >> 32) +
			       (key & 7)];
}

/* These two end with NONE. */
static inline uint32_t index_first(const struct index *index, uint64_t key)
{
	return *index_bucket(index, key) - 1;
}

static inline uint32_t index_next(const struct index *index, uint32_t frame)
{
	return index->next[frame] - 1;
}

static inline void index_add(struct index *index, uint64_t key, uint32_t frame)
{
	_Atomic uint32_t *bucket = index_bucket(index, key);

	atomic_store_explicit(&index->next[frame], *bucket, memory_order_release);
	atomic_store_explicit(bucket, frame + 1, memory_order_release);
}

static inline void index_remove(struct index *index, uint64_t key, uint32_t frame)
{
	_Atomic uint32_t *link = index_bucket(index, key);

	while (*link != frame + 1)
		link = &index->next[*link - 1];
	atomic_store_explicit(link, index->next[frame], memory_order_release);
}
