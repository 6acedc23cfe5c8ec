/* The cache as a host of guesses at blocks (ahead/blocks.h), and the threads that read for it. */
#pragma once

#include "cache/access.h"
#include "cache/worker.h"

/* These two are called with no lock held. */
bool readahead_start(struct cache *cache);
void readahead_stop(struct cache *cache);

/*
 * After the policy has seen a read. If the reader is about to load its last block, a short guess at
 * what follows shares that request: its `tail` gets slots for it, pinned. Returns how many.
 */
uint32_t readahead_follow(struct cache *cache, const struct access *access, struct slot *tail);

/* A reader has waited this long for a few blocks. */
void readahead_note_wait(struct cache *cache, int64_t waited_ns);
