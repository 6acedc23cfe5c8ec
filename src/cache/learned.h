/* What the cache has learned, on its way to and from storage. */
#pragma once

#include "cache/cache.h"

enum { LEARNED_SLICE = 1024 };

/* Receives the cache's contents a slice at a time, with no lock held. Non-zero stops it. */
struct cache_sink {
	int (*file)(void *context, uint64_t key, const struct backing_identity *identity,
		    const char *path);
	int (*notes)(void *context, const struct policy_note *notes, size_t count, bool ghosts);
	void *context;
};

int cache_export(struct cache *cache, const struct cache_sink *sink);

/* The latest `most` items of the history of blocks, oldest first, a slice at a time and with no
 * lock. */
int cache_export_trail(struct cache *cache, uint64_t most,
		       int (*take)(void *context, const uint64_t *items, size_t count),
		       void *context);
void cache_restore_trail(struct cache *cache, const uint64_t *items, size_t count);

/* A malloc'd copy of the policy's model, and whose it is. NULL if it has none, or no memory. */
float *cache_copy_model(struct cache *cache, struct policy_choice *owner, size_t *size);
/* Does nothing unless the policy is still of this type. */
void cache_restore_ghosts(struct cache *cache, const struct policy_type *type,
			  const struct policy_note *notes, size_t count);

/*
 * Reads some of a file's noted blocks into free frames. The notes are in order of block, which
 * is the low 32 bits of their keys. Returns how many it dealt with; 0 once the cache is full.
 */
size_t cache_restore_blocks(struct cache *cache, struct cache_file *file,
			    const struct policy_note *notes, size_t count);
