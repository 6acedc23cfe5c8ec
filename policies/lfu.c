/* Least frequently used since it came in; the least recent among equals. Counts stop at 255. */
#include "policies/parts/bins.h"

struct lfu {
	struct policy base;
	struct bins bins;
};

static struct bins *bins_of(struct policy *policy)
{
	return &((struct lfu *)policy)->bins;
}

static void lfu_init(struct policy *policy)
{
	bins_init(bins_of(policy), policy);
}

static void lfu_hit(struct policy *policy, uint32_t frame, const struct policy_access *access)
{
	(void)access;
	bins_move(bins_of(policy), frame, bins_of(policy)->of[frame] + 1);
}

static void lfu_insert(struct policy *policy, uint32_t frame, const struct policy_access *access)
{
	(void)access;
	bins_add(bins_of(policy), frame, 0);
}

static void lfu_drop(struct policy *policy, uint32_t frame)
{
	bins_remove(bins_of(policy), frame);
}

static uint32_t lfu_evict(struct policy *policy)
{
	uint32_t frame = bins_lowest(bins_of(policy), policy, false);

	if (frame != NONE)
		lfu_drop(policy, frame);
	return frame;
}

const struct policy_type policy_lfu = {
	.name = "lfu",
	.summary = "least frequently used",
	.size = sizeof(struct lfu),
	.init = lfu_init,
	.hit = lfu_hit,
	.insert = lfu_insert,
	.evict = lfu_evict,
	.drop = lfu_drop,
};
