/*
 * FRD (Park and Park, MSST 2017). The cold blocks are the paper's filter stack, a tenth of the
 * cache, and the hot ones its reuse distance stack. Unlike in LIRS, a hit in the filter does not
 * promote, and a block that a promotion displaces leaves the cache.
 */
#include "policies/parts/reuse.h"

static void frd_init(struct policy *policy)
{
	reuse_init(policy, 0.1, 2);
}

static void frd_hit(struct policy *policy, uint32_t frame, const struct policy_access *access)
{
	struct reuse_policy *self = (struct reuse_policy *)policy;
	struct list *list = self->state[frame] == REUSE_HOT ? &self->hot : &self->cold;

	(void)access;
	list_move(list, list, self->links, frame);
}

static uint32_t frd_evict(struct policy *policy)
{
	struct reuse_policy *self = (struct reuse_policy *)policy;
	uint32_t frame =
		self->returning ? policy_take_oldest(policy, &self->hot, self->links) : NONE;

	return frame != NONE ? frame : reuse_evict(policy);
}

const struct policy_type policy_frd = {
	.name = "frd",
	.summary = "a filter for blocks used once, before a reuse distance stack",
	.size = sizeof(struct reuse_policy),
	.init = frd_init,
	.hit = frd_hit,
	.miss = reuse_miss,
	.insert = reuse_insert,
	.evict = frd_evict,
	.drop = reuse_drop,
};
