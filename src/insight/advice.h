/* Which size and policy to use, from miniatures of the leading policies around the present size. */
#pragma once

#include "insight/miniatures.h"

enum { ADVICE_SIZES = 6, ADVICE_PRESENT = 2 }; /* a quarter of the size, a half, the same... */

struct advice {
	struct policy_choice policies[MINIATURE_POLICIES];
	size_t policy_count;
	bool has_mounted; /* the first policy is the mounted one; it is left out if it is heavy */
	uint64_t sizes[ADVICE_SIZES], accesses, sampled;
	double miss_ratios[MINIATURE_POLICIES][ADVICE_SIZES];
	double footprint;   /* the blocks that have been asked for */
	double first_ratio; /* of accesses that were a block's first, which any cache misses */
	bool enough;	    /* to go by; if so, these are recommended: */
	size_t policy, size;
};

bool advice_start(struct miniatures *set, struct policy_choice mounted, uint64_t blocks);
/* It recommends no growth beyond `most_blocks`. */
struct advice advice_from(const struct miniatures *set, struct policy_choice mounted,
			  uint64_t most_blocks);
