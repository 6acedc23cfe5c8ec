/* Dirty victims that leave together: in disk order, and each with the run that it is part of. */
#pragma once

#include "policies/parts/bins.h"
#include "util/keymap.h"

enum { CONVOY_MOST = 1024 };

struct convoy {
	const struct policy *policy;
	const struct bins *bins;
	struct keymap dirty; /* the policy keeps its dirty frames here, by address */
	struct convoy_member {
		uint64_t last;
		uint32_t frame;
	} members[CONVOY_MOST / 2];
	uint32_t next, count;
	uint64_t run_address; /* the one after the last victim's */
	unsigned run_limit;   /* the highest bin that the run takes along */
};

void convoy_init(struct convoy *convoy, struct policy *policy, const struct bins *bins);

/*
 * The victim to take in place of `lowest`, which is dirty. When a convoy has left, another is
 * formed from the dirty frames of the lowest bins. A member that is used or cleaned meanwhile stays
 * behind.
 */
uint32_t convoy_next(struct convoy *convoy, uint32_t lowest);
