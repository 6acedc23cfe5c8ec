/* The thread that writes back unasked. */
#pragma once

#include "cache/core.h"

/* With no lock held. The second waits for the thread to see cache->stopping. */
bool flusher_start(struct cache *cache);
void flusher_stop(struct cache *cache);
