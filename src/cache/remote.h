/*
 * Writing back small files on a network. Each costs several round trips, for its data, its times
 * and its close, so a few threads take a whole file each. The flusher leaves those files alone.
 */
#pragma once

#include "cache/core.h"

/* With no lock held. The second waits for the threads to see cache->stopping. */
bool remote_start(struct cache *cache);
void remote_stop(struct cache *cache);

/* Offers the threads each dirty file that suits them and has at most this many opens. */
void remote_offer(struct cache *cache, uint32_t most_opens);

/* Drops the lock until they have dealt with all that was offered so far. */
void remote_await(struct cache *cache);
