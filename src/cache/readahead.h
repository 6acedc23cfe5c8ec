/* Sequential readahead. */
#pragma once

#include "cache/access.h"

/* With no lock held. The second waits for the threads to see cache->stopping. */
bool readahead_start(struct cache *cache);
void readahead_stop(struct cache *cache);

void readahead_follow(struct cache *cache, const struct access *access);
