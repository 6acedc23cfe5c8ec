/* First in, first out. */
#include "policies/parts/queue.h"

const struct policy_type policy_fifo = {
	.name = "fifo",
	.summary = "first in, first out",
	.size = sizeof(struct queue_policy),
	.init = queue_init,
	.hit = queue_mark,
	.insert = queue_append,
	.evict = queue_evict_oldest,
	.drop = queue_drop,
};
