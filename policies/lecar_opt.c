/*
 * LeCar_Opt: evicts by LRU or by LFU, and changes over on the evidence of each one's ghosts. The
 * paper's pseudo-code and prose disagree.
 *  - To LFU, as in the pseudo-code: when a block that LRU evicted returns, and is no more frequent
 *    than some block in the cache.
 *  - To LRU, which goes beyond the paper: when a block that LFU evicted returns within a cache's
 *    worth of accesses of its last use, so that LRU would surely have kept it.
 * The variant `paper` follows the prose: to LFU for a block more frequent than any in the cache,
 * and back for one that returns within a cache's worth of evictions. A ghost keeps its frequency.
 */
#include "policies/parts/ghosts.h"
#include "policies/parts/lru_lfu.h"

struct ghost {
	uint32_t evictions; /* the count when it left */
	uint32_t last;
	uint8_t frequency;
};

struct lecar_opt {
	struct lru_lfu_policy lru_lfu;
	float by_frequency; /* the whole model: 0 or 1 */
	struct ghosts history[2];
	struct ghost *ghosts[2];
	uint32_t evictions;
	unsigned frequency; /* of the latest miss */
	bool follows_prose;
};

static void lecar_opt_init(struct policy *policy)
{
	struct lecar_opt *self = (struct lecar_opt *)policy;
	uint32_t ghosts = policy_ghost_count(policy, 1);

	lru_lfu_init(policy);
	self->follows_prose = policy_is_variant(policy, "paper");
	policy->model = &self->by_frequency;
	policy->model_size = policy->shown = 1;
	for (int expert = 0; expert < 2; expert++) {
		ghosts_init(&self->history[expert], &policy->arena, ghosts);
		ARENA_NEW(&policy->arena, self->ghosts[expert], ghosts);
	}
}

static enum expert current(const struct lecar_opt *self)
{
	return self->by_frequency != 0;
}

static bool is_evidence(const struct lecar_opt *self, const struct ghost *ghost)
{
	const struct policy *policy = &self->lru_lfu.base;
	unsigned highest = bins_highest(&self->lru_lfu.frequency);

	if (current(self) == BY_RECENCY)
		return self->follows_prose ? self->frequency > highest
					   : ghost->frequency <= highest;
	return (self->follows_prose ? self->evictions - ghost->evictions
				    : (uint32_t)policy->now - ghost->last) < policy->config.frames;
}

static void lecar_opt_miss(struct policy *policy, const struct policy_access *access)
{
	struct lecar_opt *self = (struct lecar_opt *)policy;

	self->frequency = 1;
	for (enum expert expert = BY_RECENCY; expert <= BY_FREQUENCY; expert++) {
		uint32_t slot = ghosts_count(&self->history[expert])
					? ghosts_take(&self->history[expert], access->key)
					: NONE;

		if (slot == NONE)
			continue;

		const struct ghost *ghost = &self->ghosts[expert][slot];

		self->frequency += ghost->frequency;
		if (expert == current(self) && !access->unwatched && is_evidence(self, ghost))
			self->by_frequency = !expert;
		return;
	}
}

static void lecar_opt_insert(struct policy *policy, uint32_t frame,
			     const struct policy_access *access)
{
	struct lecar_opt *self = (struct lecar_opt *)policy;

	(void)access;
	lru_lfu_add(&self->lru_lfu, frame, self->frequency);
}

static uint32_t lecar_opt_evict(struct policy *policy)
{
	struct lecar_opt *self = (struct lecar_opt *)policy;
	enum expert expert = current(self);
	uint32_t frame = lru_lfu_choice(&self->lru_lfu, expert);

	if (frame == NONE)
		return NONE;
	self->ghosts[expert][ghosts_add(&self->history[expert], policy->frames[frame].key)] =
		(struct ghost){ self->evictions++, policy->frames[frame].last,
				self->lru_lfu.frequency.of[frame] };
	lru_lfu_drop(policy, frame);
	return frame;
}

const struct policy_type policy_lecar_opt = {
	.name = "lecar-opt",
	.summary = "switches between LRU and LFU on the evidence of two ghost lists",
	.variants = (const char *const[]){ "paper", NULL },
	.size = sizeof(struct lecar_opt),
	.init = lecar_opt_init,
	.hit = lru_lfu_hit,
	.miss = lecar_opt_miss,
	.insert = lecar_opt_insert,
	.evict = lecar_opt_evict,
	.drop = lru_lfu_drop,
};
