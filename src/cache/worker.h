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
	char *scratch;
	size_t scratch_bytes;
};

/* This thread's; NULL if there is no memory. */
struct worker *worker_get(struct cache *cache);
void worker_free(void *worker);
struct run *worker_take_run(struct worker *worker);
struct run *worker_reap_run(struct worker *worker); /* good until the next take */
