/*
 * Catcher (Zhou et al., AAAI 2023): DDPG sets the chance that a victim is LRU's and not LFU's, and
 * is rewarded against shadow caches of both. Its variants are the paper's other rewards, and
 * `half`, which holds the chance at a half and learns nothing.
 *
 * Choices where the paper is silent, or where its cost would grow with the cache:
 *  - A state is the latest 32 address differences, which the LSTM reads four at a time, and their
 *    ten features; all are scaled by logarithm. The LSTM has 16 units, the dense layers 32 and 16.
 *  - The actor decides once a step, which is an eighth of a cache of accesses, from 16 to 100.
 *  - A window is as long as the cache, and at most 64 steps.
 *  - Noise that lasts a window is added to the action, so that the critic sees others.
 *  - Rewards are cut off at 4 either way.
 *
 * Two choices go beyond the paper, and the variant `paper` leaves them out. A ghost keeps its
 * block's frequency, here and in LFU's shadow, without which LFU is no expert. And since an expert
 * tells only while the other is seldom chosen, the chance is the action's fourth power while LFU's
 * shadow has lately hit more than LRU's, and its tenth root otherwise.
 */
#include <math.h>

#include "model/ddpg.h"
#include "model/series.h"
#include "policies/parts/ghosts.h"
#include "policies/parts/lru_lfu.h"
#include "policies/parts/shadow_cache.h"
#include "policies/registry.h"

enum {
	DIFFERENCES = 32,
	STATE = DIFFERENCES + SERIES_FEATURES,
	MAX_WINDOW = 64,
	TRAIN_EVERY = 100
};
enum { ALPHA = 5, BETA = 3, LEAD_CACHES = 4 /* of accesses, over which a lead fades */ };

#define POWER_FOR_LFU 4.0f
#define POWER_FOR_LRU 0.1f

/* The totals at the end of a step, and the state then. */
struct moment {
	double accesses, hits, shadow_hits[2], choices[2];
	float state[STATE];
};

/* Both orders, and the frequencies of evicted blocks if they are kept. LFU's shadow is one too. */
struct experts {
	struct lru_lfu_policy orders;
	struct ghosts ghosts;
	uint8_t *ghost_frequencies;
};

struct catcher {
	struct experts experts;
	struct ddpg agent;
	struct shadow_cache shadows[2];
	double differences[DIFFERENCES]; /* a ring */
	uint64_t last_key, accesses, steps;
	uint32_t step_length, window;
	struct moment now, moments[MAX_WINDOW]; /* another */
	double lfu_lead;			/* in its shadow's hits, which fade */
	float chance, noise, power;
	bool fixed;
};

static void experts_init(struct policy *policy)
{
	struct experts *self = (struct experts *)policy;

	lru_lfu_init(policy);
	if (policy_is_variant(policy, "paper"))
		return;
	ghosts_init(&self->ghosts, &policy->arena, policy_ghost_count(policy, 1));
	ARENA_NEW(&policy->arena, self->ghost_frequencies, self->ghosts.slots.limit);
}

static void experts_insert(struct policy *policy, uint32_t frame,
			   const struct policy_access *access)
{
	struct experts *self = (struct experts *)policy;
	uint32_t slot = self->ghost_frequencies ? ghosts_take(&self->ghosts, access->key) : NONE;

	lru_lfu_add(&self->orders, frame, slot == NONE ? 1 : self->ghost_frequencies[slot] + 1);
}

static uint32_t evict_by(struct policy *policy, enum expert expert)
{
	struct experts *self = (struct experts *)policy;
	uint32_t frame = lru_lfu_choice(&self->orders, expert);

	if (frame == NONE)
		return NONE;
	if (self->ghost_frequencies)
		self->ghost_frequencies[ghosts_add(&self->ghosts, policy->frames[frame].key)] =
			self->orders.frequency.of[frame];
	lru_lfu_drop(policy, frame);
	return frame;
}

static uint32_t evict_by_frequency(struct policy *policy)
{
	return evict_by(policy, BY_FREQUENCY);
}

static const struct policy_type lfu_with_ghosts = {
	.name = "lfu",
	.size = sizeof(struct experts),
	.init = experts_init,
	.hit = lru_lfu_hit,
	.insert = experts_insert,
	.evict = evict_by_frequency,
	.drop = lru_lfu_drop,
};

static void catcher_init(struct policy *policy)
{
	struct catcher *self = (struct catcher *)policy;
	const struct recurrent_shape shape = {
		DIFFERENCES / 4, 4, 16, SERIES_FEATURES, { 32, 16 }
	};
	bool is_papers = policy_is_variant(policy, "paper");

	experts_init(policy);
	ddpg_init(&self->agent, &policy->arena, &shape, policy_learning_rate(policy, 0.001f));
	shadow_cache_init(&self->shadows[BY_RECENCY], &policy->arena,
			  policy_create_part(policy, &policy_lru, NULL));
	shadow_cache_init(
		&self->shadows[BY_FREQUENCY], &policy->arena,
		policy_create_part(policy, is_papers ? &policy_lfu : &lfu_with_ghosts, NULL));
	self->step_length = CLAMP(policy->config.frames / 8, 16, TRAIN_EVERY);
	self->window = CLAMP(policy->config.frames / self->step_length, 1, MAX_WINDOW);
	self->chance = 0.5f;
	self->power = 1;
	self->fixed = policy_is_variant(policy, "half");
	policy->model = self->agent.weights;
	policy->model_size = self->agent.weight_count;
}

static float scaled(double value)
{
	return (float)copysign(MIN(log2(1 + fabs(value)) / 8, 4), value);
}

static void describe_state(const struct catcher *self, float *state)
{
	double series[DIFFERENCES], features[SERIES_FEATURES];

	for (size_t i = 0; i < DIFFERENCES; i++)
		state[i] =
			scaled(series[i] = self->differences[(self->accesses + i) % DIFFERENCES]);
	series_features(series, DIFFERENCES, features);
	for (size_t i = 0; i < SERIES_FEATURES; i++)
		state[DIFFERENCES + i] = scaled(features[i]);
}

/* Equations 2 and 3: the gain in hit rate over the better shadow, between two moments. */
static double gain(const struct moment *from, const struct moment *to)
{
	double hits = to->hits - from->hits;
	double best = MAX(to->shadow_hits[0] - from->shadow_hits[0],
			  to->shadow_hits[1] - from->shadow_hits[1]);

	return best > 0 ? (hits - best) / best : hits / (to->accesses - from->accesses);
}

static double reward(const struct catcher *self, const struct moment *before, bool hit)
{
	const struct policy *policy = &self->experts.orders.base;
	const struct moment *now = &self->now;
	double lately = gain(before, now), overall = gain(&(struct moment){ 0 }, now),
	       sign = overall > 0 ? 1 : -1;

	if (policy_is_variant(policy, "naive"))
		return hit ? 1 : -1;
	if (policy_is_variant(policy, "mature"))
		return (now->hits - before->hits) / (now->accesses - before->accesses);
	if (policy_is_variant(policy, "mature+"))
		return lately;
	return sign * (pow(1 + sign * overall, ALPHA) - 1) * pow(fabs(1 + sign * lately), BETA);
}

static void end_step(struct catcher *self, bool hit)
{
	struct policy *policy = &self->experts.orders.base;
	struct moment *before = &self->moments[self->steps % self->window], *now = &self->now;

	describe_state(self, now->state);
	if (self->steps >= self->window) {
		double by_recency = now->choices[BY_RECENCY] - before->choices[BY_RECENCY];
		double choices =
			by_recency + now->choices[BY_FREQUENCY] - before->choices[BY_FREQUENCY];
		double earned = reward(self, before, hit);

		ddpg_remember(&self->agent, before->state,
			      choices > 0 ? powf((float)(by_recency / choices), 1 / self->power)
					  : 0.5f,
			      (float)CLAMP(earned, -4, 4), now->state);
	}
	*before = *now;
	if (self->steps++ % self->window == 0)
		self->noise =
			0.5f * (float)(random_unit(&policy->random) - random_unit(&policy->random));
	if (!policy_is_variant(policy, "paper"))
		self->power = self->lfu_lead > 0 ? POWER_FOR_LFU : POWER_FOR_LRU;
	self->chance =
		powf(fmaxf(ddpg_act(&self->agent, now->state) + self->noise, 0), self->power);
}

static void watch(struct catcher *self, const struct policy_access *access, bool hit)
{
	struct policy *policy = &self->experts.orders.base;

	if (access->unwatched || self->fixed)
		return;
	self->differences[self->accesses++ % DIFFERENCES] =
		(double)(int64_t)(access->key - self->last_key);
	self->last_key = access->key;
	self->now.accesses++;
	self->now.hits += hit;
	self->lfu_lead *= 1 - 1.0 / LEAD_CACHES / policy->config.frames;
	for (int expert = 0; expert < 2; expert++) {
		bool shadow_hit = shadow_cache_access(&self->shadows[expert], access);

		self->now.shadow_hits[expert] += shadow_hit;
		self->lfu_lead += expert == BY_FREQUENCY ? shadow_hit : -shadow_hit;
	}
	if (self->accesses % self->step_length == 0)
		end_step(self, hit);
	if (self->accesses % TRAIN_EVERY == 0 && self->agent.remembered)
		policy->wants_study = true;
}

static void catcher_hit(struct policy *policy, uint32_t frame, const struct policy_access *access)
{
	lru_lfu_hit(policy, frame, access);
	watch((struct catcher *)policy, access, true);
}

static void catcher_miss(struct policy *policy, const struct policy_access *access)
{
	watch((struct catcher *)policy, access, false);
}

static uint32_t catcher_evict(struct policy *policy)
{
	struct catcher *self = (struct catcher *)policy;
	enum expert expert = random_unit(&policy->random) >= self->chance;

	self->now.choices[expert]++;
	return evict_by(policy, expert);
}

static void catcher_study(struct policy *policy, enum policy_study step)
{
	struct ddpg *agent = &((struct catcher *)policy)->agent;

	if (step == STUDY_GATHER) {
		ddpg_sample(agent);
	} else if (step == STUDY_WORK) {
		ddpg_learn(agent);
	} else {
		ddpg_publish(agent);
		policy_add_loss(policy, agent->loss);
	}
}

const struct policy_type policy_catcher = {
	.name = "catcher",
	.summary = "deep reinforcement learning of the chance to evict by LRU or LFU",
	.variants = (const char *const[]){ "naive", "mature", "mature+", "half", "paper", NULL },
	.flags = POLICY_HEAVY,
	.size = sizeof(struct catcher),
	.init = catcher_init,
	.hit = catcher_hit,
	.miss = catcher_miss,
	.insert = experts_insert,
	.evict = catcher_evict,
	.drop = lru_lfu_drop,
	.study = catcher_study,
};
