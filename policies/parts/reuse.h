/*
 * The stack of LIRS and its relatives. Hot blocks have a low reuse distance; cold ones wait in a
 * short queue. The stack is implicit: a cold block or a ghost is in it if it was used more
 * recently than the oldest hot block, which makes pruning a comparison.
 */
#pragma once

#include "policies/parts/ghosts.h"
#include "policies/policy.h"

enum reuse_state { REUSE_COLD, REUSE_DEMOTED, REUSE_HOT };

struct reuse_policy {
	struct policy base;
	struct list hot, cold;
	struct link *links;
	uint8_t *state;
	uint32_t demoted; /* cold blocks that were hot */
	double cold_target;
	struct ghosts ghosts;
	uint64_t *ghost_last;
	bool returning; /* the latest miss was of a ghost in the stack */
};

void reuse_init(struct policy *policy, double cold_share, double ghost_ratio);
void reuse_miss(struct policy *policy, const struct policy_access *access);
void reuse_insert(struct policy *policy, uint32_t frame, const struct policy_access *access);
uint32_t reuse_evict(struct policy *policy);
void reuse_drop(struct policy *policy, uint32_t frame);

/* LIRS's hit: a cold block that is in the stack becomes hot. */
void reuse_hit(struct policy *policy, uint32_t frame, const struct policy_access *access);
