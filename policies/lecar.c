/*
 * LeCaR (Vietri et al., HotStorage 2018): evicts by LRU or LFU at random, and moves weight away
 * from the one whose victim comes back. Each remembers half a cache of victims. A victim that both
 * would choose is nobody's fault, and a block that returns counts from 1 again.
 */
#include "model/regret.h"
#include "policies/parts/ghosts.h"
#include "policies/parts/lru_lfu.h"

struct lecar {
	struct lru_lfu_policy lru_lfu;
	float weights[2], rate;
	struct ghosts history[2];
	uint64_t *evicted_at[2];
};

static void lecar_init(struct policy *policy)
{
	struct lecar *self = (struct lecar *)policy;
	uint32_t ghosts = MAX(policy_ghost_count(policy, 1) / 2, 1);

	lru_lfu_init(policy);
	self->rate = policy_learning_rate(policy, 0.45f);
	policy->model = self->weights;
	policy->model_size = policy->shown = 2;
	for (int expert = 0; expert < 2; expert++) {
		self->weights[expert] = 0.5f;
		ghosts_init(&self->history[expert], &policy->arena, ghosts);
		ARENA_NEW(&policy->arena, self->evicted_at[expert], ghosts);
	}
}

static void lecar_miss(struct policy *policy, const struct policy_access *access)
{
	struct lecar *self = (struct lecar *)policy;

	for (int expert = 0; expert < 2; expert++) {
		uint32_t slot = ghosts_take(&self->history[expert], access->key);

		if (slot == NONE || access->unwatched)
			continue;

		float regret = powf(0.005f, (float)(policy->now - self->evicted_at[expert][slot]) /
						    policy->config.frames);

		regret_blame(self->weights, expert, self->rate * regret);
		policy_add_loss(policy, regret);
	}
}

static uint32_t lecar_evict(struct policy *policy)
{
	struct lecar *self = (struct lecar *)policy;
	enum expert expert = random_unit(&policy->random) >= self->weights[BY_RECENCY];
	uint32_t frame = lru_lfu_choice(&self->lru_lfu, expert);

	if (frame == NONE)
		return NONE;
	if (frame != lru_lfu_choice(&self->lru_lfu, !expert))
		self->evicted_at[expert][ghosts_add(&self->history[expert],
						    policy->frames[frame].key)] = policy->now;
	lru_lfu_drop(policy, frame);
	return frame;
}

const struct policy_type policy_lecar = {
	.name = "lecar",
	.summary = "LRU or LFU at random, weighted by regret",
	.size = sizeof(struct lecar),
	.init = lecar_init,
	.hit = lru_lfu_hit,
	.miss = lecar_miss,
	.insert = lru_lfu_insert,
	.evict = lecar_evict,
	.drop = lru_lfu_drop,
	.accepts = policy_accepts_weights,
};
