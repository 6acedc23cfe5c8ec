/* What is in the cache, for those who watch it, and emptying it on request. */
#pragma once

#include "cache/cache.h"

enum { CACHE_BUSIEST_FILES = 32 };

struct cache_file_use {
	char path[256]; /* its end, if it is longer */
	uint64_t accesses, hits, misses, cached_bytes,
		dirty_bytes; /* `accesses` fades at each call */
};

/* Fills in up to CACHE_BUSIEST_FILES files, busiest first. Returns how many. */
size_t cache_busiest_files(struct cache *cache, struct cache_file_use *uses);

/* The processes that loaded evenly spaced frames. Returns how many, and what each stands for. */
size_t cache_sample_owners(struct cache *cache, uint32_t *pids, size_t most, double *bytes_each);

/* Frees the clean blocks, of one open file or of all if that is NULL. Returns their bytes. */
uint64_t cache_drop(struct cache *cache, struct cache_file *file);
