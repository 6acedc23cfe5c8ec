/*
 * hazard's training data: a sample of accesses, each followed until its block is used again or the
 * last bucket ends, whether or not it stays in the cache. So the model never feeds on its own
 * choices.
 */
#pragma once

#include "policies/parts/ages.h"
#include "policies/policy.h"
#include "util/keymap.h"

enum { PROBE_STAGES = 6 };

struct probes {
	struct policy *policy;
	struct survival *model;
	const struct ages *ages;
	struct probe {
		struct survival_example example;
		uint32_t at;
		uint8_t stage;
	} * all;
	struct keymap map;
	struct link *links;
	struct list stages[PROBE_STAGES];
	struct pool pool;
};

void probes_init(struct probes *probes, struct policy *policy, struct survival *model,
		 const struct ages *ages, uint32_t count);

/* False if all are in use. */
bool probes_start(struct probes *probes, uint64_t key, const struct survival_example *example);

/* The block has been used. */
void probes_end(struct probes *probes, uint64_t key);

/* Trains on a few of those that have outlived a stage. */
void probes_advance(struct probes *probes);
