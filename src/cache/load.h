/* Filling frames. Every block that the cache reads comes through here. */
#pragma once

#include "cache/worker.h"

/* Fills the slots marked `load`, reading through short gaps. Drops the lock meanwhile. */
int load_slots(struct cache *cache, struct worker *worker, struct cache_file *file,
	       struct backing_file *io, struct slot *slots, uint32_t count, uint32_t gap_blocks);
struct slot slot_for_filling(struct cache *cache, uint32_t frame);
void slots_unpin(struct cache *cache, const struct slot *slots, uint32_t count);
