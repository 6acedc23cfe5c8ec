/* The paper's decision tree, grown until its leaves are pure. See parts/imitator.h. */
#include <stdlib.h>
#include <string.h>

#include "model/cart.h"
#include "policies/parts/imitator.h"

static void tree_score(struct imitator *self, const struct lineup *lineup, float *scores)
{
	for (uint32_t i = 0; i < lineup->count; i++)
		scores[i] = cart_predict((const struct cart_node *)self->sampler.base.model,
					 lineup->inputs[i]) -
			    0.5f;
}

static bool tree_train(struct imitator *self, const struct lineup *lineups, size_t count,
		       unsigned epochs, imitator_progress *progress)
{
	struct cart_example *examples = calloc(count * LINEUP_BLOCKS, sizeof(*examples));
	size_t used = 0;

	if (!examples)
		return false;
	progress(0);
	for (const struct lineup *lineup = lineups; epochs && lineup < lineups + count; lineup++) {
		for (uint32_t i = 0; i < lineup->count; i++, used++) {
			memcpy(examples[used].inputs, lineup->inputs[i], sizeof(examples->inputs));
			examples[used].label = lineup->doomed[i];
		}
	}

	bool grown = cart_grow((struct cart_node *)self->sampler.base.model, examples, used);

	free(examples);
	return grown;
}

static void tree_init(struct policy *policy)
{
	struct imitator *self = (struct imitator *)policy;

	sampler_init(policy);
	self->score = tree_score;
	self->train = tree_train;
	policy->model_size = CART_NODES * (sizeof(struct cart_node) / sizeof(float));
	ARENA_NEW(&policy->arena, policy->model, policy->model_size);
}

static bool tree_accepts(const struct policy *policy, const float *model)
{
	(void)policy;
	return cart_is_valid((const struct cart_node *)model);
}

const struct policy_type policy_tree = {
	.name = "tree",
	.summary = "a decision tree, trained to imitate Belady",
	.size = sizeof(struct imitator),
	.init = tree_init,
	.accepts = tree_accepts,
	IMITATOR_METHODS,
};
