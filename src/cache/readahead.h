/* The cache as a host of guesses at blocks (ahead/blocks.h), and the threads that read for it. */
#pragma once

#include "cache/access.h"

/* These two are called with no lock held. */
bool readahead_start(struct cache *cache);
void readahead_stop(struct cache *cache);

/* After the policy has seen a read. */
void readahead_follow(struct cache *cache, const struct access *access);

/* A reader has waited this long for a few blocks. */
void readahead_note_wait(struct cache *cache, int64_t waited_ns);
