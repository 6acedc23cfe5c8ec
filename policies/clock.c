/* CLOCK (Corbató, 1968): first in, first out, but a block that was used goes round again. */
#include "policies/parts/hands.h"
#include "policies/parts/queue.h"

static uint32_t clock_evict(struct policy *policy)
{
	struct queue_policy *self = (struct queue_policy *)policy;
	uint32_t frame = ring_hand_scan(policy, &self->queue, self->links, self->referenced);

	if (frame != NONE)
		queue_drop(policy, frame);
	return frame;
}

const struct policy_type policy_clock = {
	.name = "clock",
	.summary = "one hand and a reference bit",
	.size = sizeof(struct queue_policy),
	.init = queue_init,
	.hit = queue_mark,
	.insert = queue_append,
	.evict = clock_evict,
	.drop = queue_drop,
};
