/*
 * DLIRS (Li, SYSTOR 2018): LIRS whose cold share adapts as ARC's target does. A ghost that returns
 * widens it; a hit on a block that was demoted narrows it.
 */
#include "policies/parts/reuse.h"

static void dlirs_init(struct policy *policy)
{
	reuse_init(policy, 0.01, 1);
}

static void adapt(struct reuse_policy *self, double step)
{
	self->cold_target = MAX(MIN(self->cold_target + step, self->base.config.frames - 1.0), 1);
}

static void dlirs_hit(struct policy *policy, uint32_t frame, const struct policy_access *access)
{
	struct reuse_policy *self = (struct reuse_policy *)policy;

	if (self->state[frame] == REUSE_DEMOTED)
		adapt(self, -MAX((double)ghosts_count(&self->ghosts) / self->demoted, 1));
	reuse_hit(policy, frame, access);
}

static void dlirs_miss(struct policy *policy, const struct policy_access *access)
{
	struct reuse_policy *self = (struct reuse_policy *)policy;

	reuse_miss(policy, access);
	if (self->returning)
		adapt(self, MAX(self->demoted / (ghosts_count(&self->ghosts) + 1.0), 1));
}

const struct policy_type policy_dlirs = {
	.name = "dlirs",
	.summary = "LIRS with a cold share that adapts",
	.size = sizeof(struct reuse_policy),
	.init = dlirs_init,
	.hit = dlirs_hit,
	.miss = dlirs_miss,
	.insert = reuse_insert,
	.evict = reuse_evict,
	.drop = reuse_drop,
};
