/*
 * Reads that find every block, and take no lock (rule 9 in core.h). Each thread notes its hits in a
 * lane of its own, and whoever has the lock shows them to the policy, many at a time.
 */
#pragma once

#include "cache/worker.h"

/* With no lock. Serves the read and returns true, or does nothing. */
bool hits_serve(struct cache *cache, struct worker *worker, const struct cache_request *request,
		cache_deliver *deliver, void *context);

/* Brings the policy and the counters up to date. */
void hits_drain(struct cache *cache);

/* Keeps such reads out until `halted` is cleared. It drops the lock while it waits for them. */
void hits_halt(struct cache *cache);

void hits_free(struct cache *cache);
