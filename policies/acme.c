/*
 * ACME (Ari et al., WDAS 2002). Each expert runs a virtual cache of its own, loses weight when that
 * misses, and gets a little back by the share update. The paper's pool is open; ours is LRU, LFU
 * and FIFO, and the heaviest of them chooses the real victim.
 */
#include <math.h>

#include "policies/parts/shadow_cache.h"
#include "policies/registry.h"

enum { EXPERTS = 3 };

struct acme {
	struct policy base;
	float weights[EXPERTS], kept_on_miss;
	struct shadow_cache shadows[EXPERTS];
	struct policy *orders[EXPERTS]; /* of the real frames */
};

static void acme_init(struct policy *policy)
{
	const struct policy_type *types[EXPERTS] = { &policy_lru, &policy_lfu, &policy_fifo };
	struct acme *self = (struct acme *)policy;

	self->kept_on_miss = expf(-policy_learning_rate(policy, 0.01f));
	policy->model = self->weights;
	policy->model_size = policy->shown = EXPERTS;
	for (int i = 0; i < EXPERTS; i++) {
		self->weights[i] = 1.0f / EXPERTS;
		self->orders[i] = policy_create_part(policy, types[i], policy->config.pins);
		shadow_cache_init(&self->shadows[i], &policy->arena,
				  policy_create_part(policy, types[i], NULL));
	}
}

static void acme_judge(struct policy *policy, const struct policy_access *access)
{
	struct acme *self = (struct acme *)policy;
	const float share = 1e-5f;
	float total = 0;

	if (access->unwatched)
		return;
	for (int i = 0; i < EXPERTS; i++) {
		if (!shadow_cache_access(&self->shadows[i], access))
			self->weights[i] *= self->kept_on_miss;
		total += self->weights[i];
	}
	policy_add_loss(policy, (1 - total) / (1 - self->kept_on_miss + 1e-9f));
	for (int i = 0; i < EXPERTS; i++)
		self->weights[i] = (1 - share) * self->weights[i] / total + share / EXPERTS;
}

static void acme_hit(struct policy *policy, uint32_t frame, const struct policy_access *access)
{
	acme_judge(policy, access);
	for (int i = 0; i < EXPERTS; i++)
		policy_hit(((struct acme *)policy)->orders[i], frame, access);
}

static void acme_insert(struct policy *policy, uint32_t frame, const struct policy_access *access)
{
	for (int i = 0; i < EXPERTS; i++)
		policy_insert(((struct acme *)policy)->orders[i], frame, access);
}

static void acme_drop(struct policy *policy, uint32_t frame)
{
	struct acme *self = (struct acme *)policy;

	for (int i = 0; i < EXPERTS; i++)
		if (self->orders[i]->frames[frame].resident)
			policy_drop(self->orders[i], frame);
}

static uint32_t acme_evict(struct policy *policy)
{
	struct acme *self = (struct acme *)policy;
	int best = 0;

	for (int i = 1; i < EXPERTS; i++)
		best = self->weights[i] > self->weights[best] ? i : best;

	uint32_t frame = policy_evict(self->orders[best]);

	if (frame != NONE)
		acme_drop(policy, frame);
	return frame;
}

const struct policy_type policy_acme = {
	.name = "acme",
	.summary = "follows whichever of LRU, LFU and FIFO does best in a virtual cache",
	.size = sizeof(struct acme),
	.init = acme_init,
	.hit = acme_hit,
	.miss = acme_judge,
	.insert = acme_insert,
	.evict = acme_evict,
	.drop = acme_drop,
	.accepts = policy_accepts_weights,
};
