/* The stack of LIRS and its relatives. */
#include "policies/parts/reuse.h"

void reuse_init(struct policy *policy, double cold_share, double ghost_ratio)
{
	struct reuse_policy *self = (struct reuse_policy *)policy;
	uint32_t ghosts = policy_ghost_count(policy, ghost_ratio);

	self->cold_target = MAX((uint32_t)(cold_share * policy->config.frames), 1);
	ARENA_NEW(&policy->arena, self->links, policy->config.frames);
	ARENA_NEW(&policy->arena, self->state, policy->config.frames);
	ARENA_NEW(&policy->arena, self->ghost_last, ghosts);
	ghosts_init(&self->ghosts, &policy->arena, ghosts);
}

static bool is_in_stack(const struct reuse_policy *self, uint64_t last)
{
	return !self->hot.count || last > self->base.frames[self->hot.head].last;
}

static uint32_t hot_limit(const struct reuse_policy *self)
{
	return self->base.config.frames - (uint32_t)self->cold_target;
}

static void place(struct reuse_policy *self, uint32_t frame, enum reuse_state state)
{
	self->state[frame] = state;
	self->demoted += state == REUSE_DEMOTED;
	list_push(state == REUSE_HOT ? &self->hot : &self->cold, self->links, frame);
}

void reuse_drop(struct policy *policy, uint32_t frame)
{
	struct reuse_policy *self = (struct reuse_policy *)policy;

	self->demoted -= self->state[frame] == REUSE_DEMOTED;
	list_remove(self->state[frame] == REUSE_HOT ? &self->hot : &self->cold, self->links, frame);
}

static void promote(struct reuse_policy *self, uint32_t frame)
{
	place(self, frame, REUSE_HOT);
	while (self->hot.count > hot_limit(self)) {
		uint32_t oldest = self->hot.head;

		reuse_drop(&self->base, oldest);
		place(self, oldest, REUSE_DEMOTED);
	}
}

void reuse_hit(struct policy *policy, uint32_t frame, const struct policy_access *access)
{
	struct reuse_policy *self = (struct reuse_policy *)policy;
	bool hot = self->state[frame] == REUSE_HOT || is_in_stack(self, policy->frames[frame].last);

	(void)access;
	reuse_drop(policy, frame);
	if (hot)
		promote(self, frame);
	else
		place(self, frame, REUSE_COLD);
}

void reuse_miss(struct policy *policy, const struct policy_access *access)
{
	struct reuse_policy *self = (struct reuse_policy *)policy;
	uint32_t slot;

	while ((slot = ghosts_oldest(&self->ghosts)) != NONE &&
	       !is_in_stack(self, self->ghost_last[slot]))
		ghosts_remove(&self->ghosts, slot);
	slot = ghosts_take(&self->ghosts, access->key);
	self->returning = slot != NONE && is_in_stack(self, self->ghost_last[slot]);
}

void reuse_insert(struct policy *policy, uint32_t frame, const struct policy_access *access)
{
	struct reuse_policy *self = (struct reuse_policy *)policy;

	(void)access;
	if (self->returning || self->hot.count < hot_limit(self))
		promote(self, frame);
	else
		place(self, frame, REUSE_COLD);
}

uint32_t reuse_evict(struct policy *policy)
{
	struct reuse_policy *self = (struct reuse_policy *)policy;
	uint32_t frame = policy_oldest(policy, &self->cold, self->links);

	/* Requests pin more than the cold queue holds. It grows, or a scan would become hot. */
	if (frame == NONE && self->cold.count && 2 * self->cold_target + 2 < policy->config.frames)
		self->cold_target++;
	if (frame == NONE && (frame = policy_oldest(policy, &self->hot, self->links)) == NONE)
		return NONE;
	reuse_drop(policy, frame);
	if (is_in_stack(self, policy->frames[frame].last))
		self->ghost_last[ghosts_add(&self->ghosts, policy->frames[frame].key)] =
			policy->frames[frame].last;
	return frame;
}
