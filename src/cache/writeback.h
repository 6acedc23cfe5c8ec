/* Writing dirty blocks. All but the last of these drop the lock meanwhile. */
#pragma once

#include "cache/worker.h"

#define RETRY_NS NS_PER_S

enum flush_style { FLUSH_DIRECT, FLUSH_BRIEF };

void run_start(struct cache *cache, struct worker *worker, uint32_t frame, enum flush_style style);
void run_finish_one(struct cache *cache, struct worker *worker);
int flush_frames(struct cache *cache, struct cache_file *file, enum flush_style style);
void writeback_note_failure(struct cache *cache, struct cache_file *file, int error);
