/* A thread's own means of I/O. Nothing here needs the lock. */
#pragma once

#include "cache/core.h"

enum { WORKER_SLOTS = 2048 };

/* One block that a thread is reading. */
struct slot {
	uint64_t block;
	char *data;
	uint32_t frame; /* or NONE, and `data` is scratch memory */
	bool load;
	bool found; /* in the tier */
};

/* One request to the backing. */
struct run {
	struct io_request request;
	struct cache_file *file;
	uint64_t serial;
	uint32_t first, count; /* slots for a read, `frames` for a write */
	uint32_t frames[IO_MAX_VECTORS];
};

struct worker {
	struct io_queue *queue;
	uint32_t busy_runs; /* a bit for each */
	struct slot slots[WORKER_SLOTS];
	struct run runs[IO_DEPTH];
	struct lane *lane; /* see hits.h; or NULL */
	atomic_bool *lane_is_taken;
	char *scratch;
	size_t scratch_bytes;
};

/* Hands over the bytes of a request, whose blocks the slots have. */
void slots_deliver(const struct cache *cache, const struct slot *slots,
		   const struct cache_request *request, cache_deliver *deliver, void *context);

/* This thread's; NULL if there is no memory. */
struct worker *worker_get(struct cache *cache);
void worker_free(void *worker);
struct run *worker_take_run(struct worker *worker);
struct run *worker_reap_run(struct worker *worker); /* good until the next take */
