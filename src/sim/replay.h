/* Replaying a trace through one policy at one size. */
#pragma once

#include <stdatomic.h>

#include "ahead/guess.h"
#include "policies/registry.h"
#include "sim/trace.h"
#include "tier/model.h"

enum { REPLAY_WINDOWS = 200, REPLAY_WRITES = 2048 };

struct point {
	double x, y;
};

struct replay {
	/* What to do. */
	const struct trace *trace;
	struct policy_choice policy;
	struct policy_config config;
	uint64_t from, to; /* accesses */
	const float *model;
	size_t model_size;
	bool keeps_model;
	enum prefetch_mode prefetch;
	struct policy_choice tier_policy;
	uint64_t tier_blocks; /* or 0 */

	/* What came of it. */
	uint64_t accesses, misses, read_misses, clean_evictions, dirty_evictions, writes,
		write_runs;
	uint64_t read_waits, blocks_read; /* requests; and blocks, ahead of them too */
	uint64_t tier_hits, tier_writes;  /* blocks */
	double seek_s, cpu_ns;
	size_t policy_bytes;
	float *learned; /* malloc'd, if it was to be kept */
	size_t learned_size;
	struct point hit_ratios[REPLAY_WINDOWS], losses[REPLAY_WINDOWS],
		write_addresses[REPLAY_WRITES];
	size_t window_count, loss_count, write_count;
};

/* Runs them all, on up to `threads` threads. */
int replay_all(struct replay *replays, size_t count, unsigned threads, struct error *error);

/* ML-CLOCK's formula for elapsed time, which ignores the order of requests. */
double replay_modelled_s(const struct replay *replay);
