/*
 * A frame holds one block, and is in exactly one of these places:
 *
 *	the pool	free
 *	the policy	clean or DIRTY
 *	AHEAD		read ahead, and not yet asked for
 *	DOOMED		evicted while dirty: freed once written, taken back if asked for
 *	GONE		freed while pinned, its data not to be trusted: the last pin returns it
 */
#pragma once

#include "cache/files.h"
#include "cache/index.h"
#include "util/ordset.h"

enum {
	FRAME_FILLING = 1,
	FRAME_MODIFYING = 2,
	FRAME_WRITING = 4, /* implies DIRTY */
	FRAME_DIRTY = 8,
	FRAME_DOOMED = 16,
	FRAME_AHEAD = 32,
	FRAME_GONE = 64,
	FRAME_BUSY = FRAME_FILLING | FRAME_MODIFYING | FRAME_WRITING,
};

/* A gate is these, and how many are inside. It is PINNED if it was closed on them. */
enum { GATE_OPEN = 0x8000, GATE_PINNED = 0x4000 };

struct frame {
	struct cache_file *_Atomic file;
	_Atomic uint64_t block;
	uint64_t written; /* the serial of the latest run that wrote it */
	uint32_t owner;	  /* the process that brought it in */
	uint8_t flags;
	uint8_t guess; /* the kind that it is AHEAD for */
	_Atomic uint16_t gate;
};

struct frames {
	struct arena arena;
	uint32_t count;
	struct frame *at;
	uint16_t *pins;
	struct index index;
	struct link *file_links, *links; /* the latter for the pool and `ahead` */
	struct ordset_node *nodes;	 /* keyed by disk address while the frame is dirty */
	struct pool pool;
	struct list ahead;
	struct ordset waiting, doomed; /* the dirty frames that are neither WRITING nor parked */
	uint32_t dirty_count, doomed_count;
};

static inline char *frame_data(const struct cache *cache, uint32_t frame)
{
	return cache->data + ((size_t)frame << cache->block_shift);
}

static inline uint64_t frame_key(const struct frame *state)
{
	return state->file->key + state->block;
}

static inline uint32_t dirty_limit(const struct cache *cache)
{
	return MAX(cache->frames->count * cache->config.dirty_percent / 100, 1);
}

/* These four need no lock. NULL if there is no memory. */
struct frames *frames_create(uint32_t count);
struct policy *frames_create_policy(const struct frames *frames, const struct cache_config *config);
void frames_destroy(struct frames *frames);
/* The old ones are sealed, and have no block above the new count, and none AHEAD, DOOMED or GONE.
 */
void frames_inherit(struct frames *frames, const struct frames *old);

/* These two are called with no lock. NONE if the block is missing, or its gate is closed. */
uint32_t frame_enter(struct cache *cache, const struct cache_file *file, uint64_t block);
void frame_leave(struct cache *cache, uint32_t frame);
void frame_open_gate(struct cache *cache, uint32_t frame); /* if it may be */
void frame_close_gate(struct cache *cache, uint32_t frame);

/* The flusher's reasons to hurry. */
bool frames_many_doomed(const struct cache *cache);
bool frames_many_dirty(const struct cache *cache);

uint32_t frame_find(const struct cache *cache, const struct cache_file *file, uint64_t block);
bool frames_have_key(const struct cache *cache, uint64_t key);
bool frames_starved(const struct cache *cache);
uint32_t frame_take(struct cache *cache); /* NONE, rather than wait */
/* The same, attached and AHEAD. */
uint32_t frame_take_ahead(struct cache *cache, struct cache_file *file, uint64_t block,
			  enum guess_kind kind);
void frame_attach(struct cache *cache, uint32_t frame, struct cache_file *file, uint64_t block);
void frame_free(struct cache *cache, uint32_t frame); /* pinned or not */
/* In a sealed cache, to a frame from the pool. The policy loses the block. */
void frame_move(struct cache *cache, uint32_t from, uint32_t to);
void frame_unpin(struct cache *cache, uint32_t frame);
void frame_set_dirty(struct cache *cache, uint32_t frame, uint64_t address);
void frame_set_clean(struct cache *cache, uint32_t frame);
void frame_set_writing(struct cache *cache, uint32_t frame, bool writing);
void frame_reprieve(struct cache *cache, uint32_t frame, bool is_wanted);

/* Takes a file's dirty frames out of the flusher's way, or puts them back. */
void frames_park(struct cache *cache, struct cache_file *file, bool parked);
void frames_drop_range(struct cache *cache, struct cache_file *file, uint64_t first, uint64_t end,
		       bool dirty_too);
/* The clean frames that have any of these bytes. */
void frames_drop_bytes(struct cache *cache, struct cache_file *file, uint64_t offset,
		       uint64_t bytes);
