/* One queue of frames, with a reference bit each. */
#include "policies/parts/queue.h"

void queue_init(struct policy *policy)
{
	struct queue_policy *self = (struct queue_policy *)policy;

	ARENA_NEW(&policy->arena, self->links, policy->config.frames);
	ARENA_NEW(&policy->arena, self->referenced, policy->config.frames);
}

void queue_mark(struct policy *policy, uint32_t frame, const struct policy_access *access)
{
	(void)access;
	((struct queue_policy *)policy)->referenced[frame] = true;
}

void queue_append(struct policy *policy, uint32_t frame, const struct policy_access *access)
{
	struct queue_policy *self = (struct queue_policy *)policy;

	(void)access;
	self->referenced[frame] = false;
	list_push(&self->queue, self->links, frame);
}

uint32_t queue_evict_oldest(struct policy *policy)
{
	struct queue_policy *self = (struct queue_policy *)policy;

	return policy_take_oldest(policy, &self->queue, self->links);
}

void queue_drop(struct policy *policy, uint32_t frame)
{
	struct queue_policy *self = (struct queue_policy *)policy;

	list_remove(&self->queue, self->links, frame);
}
