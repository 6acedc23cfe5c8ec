/* A cache with no data: a policy, and the table that finds its frames. */
#pragma once

#include "policies/policy.h"
#include "util/keymap.h"

struct shadow_cache {
	struct policy *policy;
	struct keymap map;
	uint64_t hits, misses;
	struct policy_frame victim; /* of the latest miss; `resident` says whether there was one */
};

/* Takes a policy that holds nothing yet. False if that is NULL, or there is no memory. */
static inline bool shadow_cache_init(struct shadow_cache *shadow, struct arena *arena,
				     struct policy *policy)
{
	*shadow = (struct shadow_cache){ .policy = policy };
	if (policy)
		keymap_init(&shadow->map, arena, policy->config.frames);
	return policy && !arena->failed;
}

/* Returns whether it was a hit. */
static inline bool shadow_cache_access(struct shadow_cache *shadow,
				       const struct policy_access *access)
{
	struct policy *policy = shadow->policy;
	uint32_t frame = keymap_find(&shadow->map, access->key);

	if (frame != NONE) {
		policy_hit(policy, frame, access);
		shadow->hits++;
		return true;
	}
	shadow->misses++;
	policy_miss(policy, access);
	frame = policy->resident;
	if (frame == policy->config.frames) {
		frame = policy_evict(policy);
		shadow->victim = policy->frames[frame];
		shadow->victim.resident = true;
		keymap_remove(&shadow->map, frame);
	}
	keymap_add(&shadow->map, access->key, frame);
	policy_insert(policy, frame, access);
	return false;
}
