/*
 * Everything that watches a mount's requests. Whoever serves one pays for a few counters and a hash
 * of each block; the rest happens on other threads, and is skipped if they fall behind.
 */
#pragma once

#include "insight/advice.h"
#include "insight/event.h"
#include "insight/latency.h"
#include "insight/windows.h"

struct observer;

struct observer_plan {
	struct policy_choice policy;
	uint64_t blocks;
	uint64_t least_blocks, most_blocks; /* for size=auto; otherwise 0 */
};

struct observer_hooks {
	/* Called with size=auto, on the observer's thread: when the wish changes, and five times a
	 * second. */
	void (*resize)(void *context, uint64_t blocks);
	/* If not NULL, it says from the latest two windows whether the workload has changed. The
	 * size comes down only then. */
	bool (*has_changed)(void *context, const struct window_request *latest);
	void *context;
};

/* NULL if there is no memory. */
struct observer *observer_create(unsigned block_shift, const struct observer_hooks *hooks);
void observer_destroy(struct observer *observer);

/* Starts the miniatures afresh where the plan makes them outdated. False if there is no memory. */
bool observer_follow(struct observer *observer, const struct observer_plan *plan);
void observer_note(struct observer *observer, const struct event *events, size_t count);

struct advice observer_advise(struct observer *observer, uint64_t most_blocks);
void observer_latencies(struct observer *observer,
			uint64_t counts[2][LATENCY_BUCKETS]); /* reads, writes */

/* One recording at a time. Returns 0, -EBUSY or -ENOMEM. */
int observer_start_recording(struct observer *observer);

/* Takes up to `most` events. `skipped` is how many have found no room since the start. */
size_t observer_take_events(struct observer *observer, struct event *events, size_t most,
			    uint64_t *skipped);
void observer_stop_recording(struct observer *observer);
