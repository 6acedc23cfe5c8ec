/* Dirty victims that leave together: in disk order, and each with the run that it is part of. */
#pragma once

#include "policies/parts/bins.h"
#include "util/keymap.h"

enum { DIRTY_BATCH_MOST = 1024 };

struct dirty_batch {
	const struct policy *policy;
	const struct bins *bins;
	struct keymap dirty; /* the policy keeps its dirty frames here, by address */
	struct dirty_batch_member {
		uint64_t last;
		uint32_t frame;
	} members[DIRTY_BATCH_MOST / 2];
	uint32_t next, count;
	uint64_t run_address; /* the one after the last victim's */
	unsigned run_limit;   /* the highest bin that the run takes along */
};

void dirty_batch_init(struct dirty_batch *batch, struct policy *policy, const struct bins *bins);

/*
 * The victim to take in place of `lowest`, which is dirty. When a batch has left, another is
 * formed from the dirty frames of the lowest bins. A member that is used or cleaned meanwhile stays
 * behind.
 */
uint32_t dirty_batch_next(struct dirty_batch *batch, uint32_t lowest);
