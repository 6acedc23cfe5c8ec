/* LRU: the block used longest ago leaves. */
#include "policies/parts/queue.h"

static void lru_hit(struct policy *policy, uint32_t frame, const struct policy_access *access)
{
	struct queue_policy *self = (struct queue_policy *)policy;

	(void)access;
	list_move(&self->queue, &self->queue, self->links, frame);
}

const struct policy_type policy_lru = {
	.name = "lru",
	.summary = "least recently used",
	.size = sizeof(struct queue_policy),
	.init = queue_init,
	.hit = lru_hit,
	.insert = queue_append,
	.evict = queue_evict_oldest,
	.drop = queue_drop,
};
