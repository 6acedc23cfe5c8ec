/* The cache's dealings with the disk tier, whose pages are those of the backing file. */
#pragma once

#include "cache/worker.h"

/* These two need no lock. They deal with the slots marked `load`, as far as `size` goes. */

/* Sets `found` on those that the tier has filled. */
void copies_read(const struct cache *cache, struct tier_file *copy, struct slot *slots,
		 uint32_t count, uint64_t size);

/* Those that have no frame to keep writers out go only with a `ticket`. */
void copies_put(const struct cache *cache, struct tier_file *copy, const struct slot *slots,
		uint32_t count, uint64_t size, const uint64_t *ticket);

/* Whether every block of a read is in memory or in the tier. */
bool copies_complete(const struct cache *cache, const struct cache_request *request);

/* Puts the frames that there are of these bytes, which are clean. Drops the lock meanwhile. */
void copies_put_frames(struct cache *cache, struct cache_file *file, uint64_t offset,
		       uint64_t bytes);
