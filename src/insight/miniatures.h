/*
 * Miniature simulations (Waldspurger et al., ATC 2017). A cache a hundredth of the size that sees
 * a hashed hundredth of the blocks misses as often as the real one would.
 */
#pragma once

#include "policies/parts/shadow_cache.h"
#include "policies/registry.h"
#include "util/distinct.h"

enum { MINIATURE_POLICIES = 6, MINIATURE_SIZES = 48 };

struct miniatures {
	/* Set these, and zero the rest. */
	struct policy_choice policies[MINIATURE_POLICIES];
	uint64_t sizes[MINIATURE_SIZES]; /* of the real caches, in blocks, smallest first */
	size_t policy_count, size_count;
	double rate; /* the share of the blocks that is sampled */

	struct arena arena;
	struct shadow_cache *shadows;
	struct distinct blocks; /* of the sample */
	uint64_t threshold;
	uint64_t offered, sampled; /* accesses; the caller adds to the first */
};

static inline uint64_t miniature_hash(uint64_t key)
{
	return hash_u64(key + 0x6d696e69) >> 1;
}

/* False if there is no memory. It must be freed either way. */
bool miniatures_init(struct miniatures *set);
void miniatures_free(struct miniatures *set);

/* Ignores an access that is not in the sample. */
void miniatures_access(struct miniatures *set, const struct policy_access *access);
const struct shadow_cache *miniatures_shadow(const struct miniatures *set, size_t policy,
					     size_t size);
double miniatures_miss_ratio(const struct miniatures *set, size_t policy, size_t size);
