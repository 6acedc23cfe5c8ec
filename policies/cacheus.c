/*
 * CACHEUS (Rodriguez et al., FAST 2021): LeCaR with better experts and a learning rate that tunes
 * itself. SR-LRU resists scans: new blocks wait in a probationary list whose size adapts. CR-LFU
 * resists churn: among the least frequent it evicts the most recent.
 *
 * Two choices differ from libCacheSim's. The probationary list starts at 1 % of the cache and
 * adapts, where theirs starts at half; and an expert's weight has a floor, where theirs has none.
 *
 * A victim on which both experts agree enters SR-LRU's history, and neither is blamed if it
 * returns. In the paper, and the variant `paper`, it enters none, and probation may then never
 * adapt.
 */
#include "model/regret.h"
#include "policies/parts/bins.h"
#include "policies/parts/ghosts.h"

enum { SR_LRU, CR_LFU };
enum place { NEW, DEMOTED, REUSED };

struct remembered {
	uint8_t frequency;
	bool was_new, was_agreed;
};

struct cacheus {
	struct policy base;
	float weights[2];
	struct list probation, reused;
	struct link *links;
	uint8_t *place;
	double probation_target;
	uint32_t demoted, new_ghosts;
	struct bins frequency;
	struct ghosts history[2];
	struct remembered *remembered[2];
	unsigned returning_frequency; /* of the latest miss, if it was a ghost */

	float rate, last_rate;
	uint32_t hits, last_hits, setbacks;
};

static void cacheus_init(struct policy *policy)
{
	struct cacheus *self = (struct cacheus *)policy;
	uint32_t ghosts = MAX(policy_ghost_count(policy, 1) / 2, 1);

	self->rate = policy_learning_rate(policy, sqrtf(2 * logf(2) / policy->config.frames));
	self->probation_target = MAX(0.01 * policy->config.frames, 1);
	policy->model = self->weights;
	policy->model_size = policy->shown = 2;
	ARENA_NEW(&policy->arena, self->links, policy->config.frames);
	ARENA_NEW(&policy->arena, self->place, policy->config.frames);
	bins_init(&self->frequency, policy);
	for (int expert = 0; expert < 2; expert++) {
		self->weights[expert] = 0.5f;
		ghosts_init(&self->history[expert], &policy->arena, ghosts);
		ARENA_NEW(&policy->arena, self->remembered[expert], ghosts);
	}
}

/* Once per cache of accesses, climbs towards a better hit ratio; restarts after ten setbacks. */
static void tune_rate(struct cacheus *self)
{
	if (self->base.now % self->base.config.frames)
		return;

	float step = self->rate - self->last_rate,
	      gain = (float)self->hits - (float)self->last_hits;

	self->last_rate = self->rate;
	if (step != 0) {
		self->rate += (gain * step > 0 ? 1 : -1) * fabsf(self->rate * step);
		self->setbacks = 0;
	} else if ((!self->hits || gain < 0) && ++self->setbacks == 10) {
		self->rate = (float)random_unit(&self->base.random);
		self->setbacks = 0;
	}
	self->rate = CLAMP(self->rate, 0.001f, 1);
	self->last_hits = self->hits;
	self->hits = 0;
}

static void adapt(struct cacheus *self, double step)
{
	self->probation_target =
		MAX(MIN(self->probation_target + step, self->base.config.frames - 1.0), 1);
}

static void unlist(struct cacheus *self, uint32_t frame)
{
	self->demoted -= self->place[frame] == DEMOTED;
	list_remove(self->place[frame] == REUSED ? &self->reused : &self->probation, self->links,
		    frame);
}

static void enlist(struct cacheus *self, uint32_t frame, enum place place)
{
	self->place[frame] = place;
	list_push(place == REUSED ? &self->reused : &self->probation, self->links, frame);
	while (self->reused.count > self->base.config.frames - self->probation_target) {
		self->place[self->reused.head] = DEMOTED;
		self->demoted++;
		list_move(&self->reused, &self->probation, self->links, self->reused.head);
	}
}

static void cacheus_hit(struct policy *policy, uint32_t frame, const struct policy_access *access)
{
	struct cacheus *self = (struct cacheus *)policy;

	(void)access;
	if (self->place[frame] == DEMOTED)
		adapt(self, -MAX((double)self->new_ghosts / self->demoted, 1));
	unlist(self, frame);
	enlist(self, frame, REUSED);
	bins_move(&self->frequency, frame, self->frequency.of[frame] + 1);
	self->hits++;
	tune_rate(self);
}

static void cacheus_miss(struct policy *policy, const struct policy_access *access)
{
	struct cacheus *self = (struct cacheus *)policy;

	tune_rate(self);
	self->returning_frequency = 0;
	for (int expert = 0; expert < 2; expert++) {
		uint32_t slot = ghosts_take(&self->history[expert], access->key);

		if (slot == NONE)
			continue;
		if (self->remembered[expert][slot].was_new)
			adapt(self, MAX((double)self->demoted / self->new_ghosts, 1));
		self->new_ghosts -= self->remembered[expert][slot].was_new;
		self->returning_frequency = self->remembered[expert][slot].frequency;
		if (!access->unwatched && !self->remembered[expert][slot].was_agreed)
			regret_blame(self->weights, expert, self->rate);
	}
	policy_add_loss(policy, self->returning_frequency > 0);
}

static void cacheus_insert(struct policy *policy, uint32_t frame,
			   const struct policy_access *access)
{
	struct cacheus *self = (struct cacheus *)policy;
	bool filling = !self->probation.count &&
		       self->reused.count + 1 <= policy->config.frames - self->probation_target;

	(void)access;
	enlist(self, frame, self->returning_frequency || filling ? REUSED : NEW);
	bins_add(&self->frequency, frame, self->returning_frequency + 1);
}

static void cacheus_drop(struct policy *policy, uint32_t frame)
{
	unlist((struct cacheus *)policy, frame);
	bins_remove(&((struct cacheus *)policy)->frequency, frame);
}

static void remember(struct cacheus *self, int expert, uint32_t frame, bool was_agreed)
{
	struct ghosts *history = &self->history[expert];
	struct remembered ghost = { self->frequency.of[frame],
				    expert == SR_LRU && self->place[frame] == NEW, was_agreed };

	if (ghosts_full(history))
		self->new_ghosts -= self->remembered[expert][ghosts_oldest(history)].was_new;
	self->remembered[expert][ghosts_add(history, self->base.frames[frame].key)] = ghost;
	self->new_ghosts += ghost.was_new;
}

static uint32_t cacheus_evict(struct policy *policy)
{
	struct cacheus *self = (struct cacheus *)policy;
	uint32_t choices[2] = { policy_oldest(policy, &self->probation, self->links),
				bins_lowest(&self->frequency, policy, true) };
	int expert = random_unit(&policy->random) >= self->weights[SR_LRU];

	if (choices[CR_LFU] == NONE)
		return NONE;
	if (choices[SR_LRU] == NONE)
		choices[SR_LRU] = policy_oldest(policy, &self->reused, self->links);
	if (choices[SR_LRU] != choices[CR_LFU])
		remember(self, expert, choices[expert], false);
	else if (!policy->config.variant)
		remember(self, SR_LRU, choices[SR_LRU], true);
	cacheus_drop(policy, choices[expert]);
	return choices[expert];
}

const struct policy_type policy_cacheus = {
	.name = "cacheus",
	.summary = "LeCaR with experts that resist scans and churn",
	.variants = (const char *const[]){ "paper", NULL },
	.size = sizeof(struct cacheus),
	.init = cacheus_init,
	.hit = cacheus_hit,
	.miss = cacheus_miss,
	.insert = cacheus_insert,
	.evict = cacheus_evict,
	.drop = cacheus_drop,
	.accepts = policy_accepts_weights,
};
