/* SIEVE (Zhang et al., NSDI 2024): like CLOCK, but a block that is spared stays where it is. */
#include "policies/parts/queue.h"

struct sieve {
	struct queue_policy queue;
	uint32_t hand; /* plus one; 0 for the oldest */
};

static void sieve_drop(struct policy *policy, uint32_t frame)
{
	struct sieve *self = (struct sieve *)policy;

	if (self->hand == frame + 1)
		self->hand = self->queue.links[frame].next + 1;
	queue_drop(policy, frame);
}

static uint32_t sieve_evict(struct policy *policy)
{
	struct sieve *self = (struct sieve *)policy;
	struct queue_policy *queue = &self->queue;

	for (uint64_t steps = 2 * (uint64_t)queue->queue.count; steps; steps--) {
		uint32_t frame = self->hand ? self->hand - 1 : queue->queue.head;

		self->hand = queue->links[frame].next + 1;
		if (!queue->referenced[frame] && !policy_is_pinned(policy, frame)) {
			queue_drop(policy, frame);
			return frame;
		}
		queue->referenced[frame] = false;
	}
	return NONE;
}

const struct policy_type policy_sieve = {
	.name = "sieve",
	.summary = "a hand that sifts out new blocks that were not used again",
	.size = sizeof(struct sieve),
	.init = queue_init,
	.hit = queue_mark,
	.insert = queue_append,
	.evict = sieve_evict,
	.drop = sieve_drop,
};
