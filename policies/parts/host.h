/* A cache with no data: a policy, and the table that finds its frames. */
#pragma once

#include "policies/policy.h"
#include "util/keymap.h"

struct host {
	struct policy *policy;
	struct keymap map;
	uint64_t hits, misses;
	struct policy_frame victim; /* of the latest miss; `resident` says whether there was one */
};

/* Takes a policy that holds nothing yet. False if that is NULL, or there is no memory. */
static inline bool host_init(struct host *host, struct arena *arena, struct policy *policy)
{
	*host = (struct host){ .policy = policy };
	if (policy)
		keymap_init(&host->map, arena, policy->config.frames);
	return policy && !arena->failed;
}

/* Returns whether it was a hit. */
static inline bool host_access(struct host *host, const struct policy_access *access)
{
	struct policy *policy = host->policy;
	uint32_t frame = keymap_find(&host->map, access->key);

	if (frame != NONE) {
		policy_hit(policy, frame, access);
		host->hits++;
		return true;
	}
	host->misses++;
	policy_miss(policy, access);
	frame = policy->resident;
	if (frame == policy->config.frames) {
		frame = policy_evict(policy);
		host->victim = policy->frames[frame];
		host->victim.resident = true;
		keymap_remove(&host->map, frame);
	}
	keymap_add(&host->map, access->key, frame);
	policy_insert(policy, frame, access);
	return false;
}
