/* The methods shared by policies that keep every frame in both LRU and LFU order, and choose. */
#pragma once

#include "policies/parts/bins.h"

enum expert { BY_RECENCY, BY_FREQUENCY };

struct lru_lfu_policy {
	struct policy base;
	struct list recency;
	struct link *links;
	struct bins frequency; /* by accesses since it came in, up to 255 */
};

static inline void lru_lfu_init(struct policy *policy)
{
	struct lru_lfu_policy *self = (struct lru_lfu_policy *)policy;

	ARENA_NEW(&policy->arena, self->links, policy->config.frames);
	bins_init(&self->frequency, policy);
}

static inline void lru_lfu_hit(struct policy *policy, uint32_t frame,
			       const struct policy_access *access)
{
	struct lru_lfu_policy *self = (struct lru_lfu_policy *)policy;

	(void)access;
	list_move(&self->recency, &self->recency, self->links, frame);
	bins_move(&self->frequency, frame, self->frequency.of[frame] + 1);
}

static inline void lru_lfu_add(struct lru_lfu_policy *self, uint32_t frame, unsigned frequency)
{
	list_push(&self->recency, self->links, frame);
	bins_add(&self->frequency, frame, frequency);
}

static inline void lru_lfu_insert(struct policy *policy, uint32_t frame,
				  const struct policy_access *access)
{
	(void)access;
	lru_lfu_add((struct lru_lfu_policy *)policy, frame, 1);
}

static inline void lru_lfu_drop(struct policy *policy, uint32_t frame)
{
	struct lru_lfu_policy *self = (struct lru_lfu_policy *)policy;

	list_remove(&self->recency, self->links, frame);
	bins_remove(&self->frequency, frame);
}

/* What an expert would evict, or NONE. */
static inline uint32_t lru_lfu_choice(const struct lru_lfu_policy *self, enum expert expert)
{
	return expert == BY_RECENCY ? policy_oldest(&self->base, &self->recency, self->links)
				    : bins_lowest(&self->frequency, &self->base, false);
}
