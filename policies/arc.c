/* ARC (Megiddo and Modha, FAST 2003). The paper's T1, B1 are side 0 here, and T2, B2 side 1. */
#include "policies/parts/ghosts.h"
#include "policies/policy.h"

enum { RECENT, FREQUENT, UNKNOWN };

struct arc {
	struct policy base;
	struct list cached[2];
	struct ghosts ghosts[2];
	struct link *links;
	uint8_t *side;
	double target;	/* the paper's p: how many frames the recent side deserves */
	int remembered; /* where the latest miss found its ghost */
	bool leaves_ghost;
};

static void arc_init(struct policy *policy)
{
	struct arc *self = (struct arc *)policy;

	ARENA_NEW(&policy->arena, self->links, policy->config.frames);
	ARENA_NEW(&policy->arena, self->side, policy->config.frames);
	ghosts_init(&self->ghosts[RECENT], &policy->arena, policy->config.frames + 1);
	ghosts_init(&self->ghosts[FREQUENT], &policy->arena, policy->config.frames + 1);
}

static void arc_hit(struct policy *policy, uint32_t frame, const struct policy_access *access)
{
	struct arc *self = (struct arc *)policy;

	(void)access;
	list_move(&self->cached[self->side[frame]], &self->cached[FREQUENT], self->links, frame);
	self->side[frame] = FREQUENT;
}

static void arc_miss(struct policy *policy, const struct policy_access *access)
{
	struct arc *self = (struct arc *)policy;
	uint32_t frames = policy->config.frames;
	double recent = ghosts_count(&self->ghosts[RECENT]),
	       frequent = ghosts_count(&self->ghosts[FREQUENT]);

	self->leaves_ghost = true;
	if (ghosts_take(&self->ghosts[RECENT], access->key) != NONE) {
		self->remembered = RECENT;
		self->target = MIN(self->target + MAX(frequent / recent, 1), frames);
	} else if (ghosts_take(&self->ghosts[FREQUENT], access->key) != NONE) {
		self->remembered = FREQUENT;
		self->target = MAX(self->target - MAX(recent / frequent, 1), 0);
	} else {
		bool recent_full = self->cached[RECENT].count + recent >= frames;
		struct ghosts *trimmed = &self->ghosts[recent_full ? RECENT : FREQUENT];

		self->remembered = UNKNOWN;
		self->leaves_ghost = !recent_full || recent > 0;
		if (ghosts_count(trimmed) &&
		    (recent_full || policy->resident + recent + frequent >= 2.0 * frames))
			ghosts_remove(trimmed, ghosts_oldest(trimmed));
	}
}

static void arc_insert(struct policy *policy, uint32_t frame, const struct policy_access *access)
{
	struct arc *self = (struct arc *)policy;

	(void)access;
	self->side[frame] = self->remembered == UNKNOWN ? RECENT : FREQUENT;
	list_push(&self->cached[self->side[frame]], self->links, frame);
}

static uint32_t arc_evict(struct policy *policy)
{
	struct arc *self = (struct arc *)policy;
	double recent = self->cached[RECENT].count;
	int side = recent > self->target || (recent == self->target && self->remembered == FREQUENT)
			   ? RECENT
			   : FREQUENT;
	uint32_t frame = policy_take_oldest(policy, &self->cached[side], self->links);

	if (frame == NONE)
		frame = policy_take_oldest(policy, &self->cached[!side], self->links);
	if (frame != NONE && self->leaves_ghost)
		ghosts_add(&self->ghosts[self->side[frame]], policy->frames[frame].key);
	return frame;
}

static void arc_drop(struct policy *policy, uint32_t frame)
{
	struct arc *self = (struct arc *)policy;

	list_remove(&self->cached[self->side[frame]], self->links, frame);
}

const struct policy_type policy_arc = {
	.name = "arc",
	.summary = "a recent and a frequent list, balanced by their ghosts",
	.size = sizeof(struct arc),
	.init = arc_init,
	.hit = arc_hit,
	.miss = arc_miss,
	.insert = arc_insert,
	.evict = arc_evict,
	.drop = arc_drop,
};
