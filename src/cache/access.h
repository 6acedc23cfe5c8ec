/* What a request tells the policy and the counters. */
#pragma once

#include "cache/core.h"

struct access {
	const struct cache_request *request;
	struct policy_access facts;
	uint64_t first, end; /* blocks */
	uint32_t hits, misses;
};

/* These two need no lock, and leave out the file's kind and the address. */
struct access access_span(const struct cache *cache, const struct cache_request *request);
void access_aim(struct access *access, uint64_t block, uint64_t block_bytes);

struct access access_begin(const struct cache *cache, const struct cache_request *request,
			   bool write);
void access_found(struct cache *cache, struct access *access, uint32_t frame);
uint32_t access_missing(struct cache *cache, struct access *access, uint64_t block);
void access_end(struct cache *cache, const struct access *access);
