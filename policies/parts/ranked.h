/* The methods shared by policies that give each frame a 64-bit rank and evict the lowest. */
#pragma once

#include "policies/policy.h"
#include "util/ordset.h"

struct ranked_policy {
	struct policy base;
	struct ordset set;
	struct ordset_node *nodes;
};

static inline void ranked_init(struct policy *policy)
{
	ARENA_NEW(&policy->arena, ((struct ranked_policy *)policy)->nodes, policy->config.frames);
}

static inline void ranked_add(struct policy *policy, uint32_t frame, uint64_t rank)
{
	struct ranked_policy *self = (struct ranked_policy *)policy;

	ordset_add(&self->set, self->nodes, frame, rank);
}

static inline void ranked_drop(struct policy *policy, uint32_t frame)
{
	struct ranked_policy *self = (struct ranked_policy *)policy;

	ordset_remove(&self->set, self->nodes, frame);
}

static inline uint32_t ranked_evict(struct policy *policy)
{
	struct ranked_policy *self = (struct ranked_policy *)policy;
	uint32_t frame = ordset_from(&self->set, self->nodes, 0);

	while (frame != NONE && policy_is_pinned(policy, frame))
		frame = ordset_next(&self->set, self->nodes, frame);
	if (frame != NONE)
		ranked_drop(policy, frame);
	return frame;
}
