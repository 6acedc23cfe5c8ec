/* Dirty victims that leave together, in disk order. */
#pragma once

#include "policies/parts/bins.h"

enum { CONVOY_MOST = 512 };

struct convoy {
	uint64_t *addresses; /* per frame; the policy sets them */
	struct convoy_member {
		uint64_t address, last;
		uint32_t frame;
	} members[CONVOY_MOST];
	uint32_t next, count;
};

/*
 * The next dirty victim, or NONE. When the convoy has left, another is formed from the dirty
 * frames of the lowest bins. A member that is used or cleaned meanwhile stays behind.
 */
uint32_t convoy_next(struct convoy *convoy, const struct policy *policy, const struct bins *bins);
