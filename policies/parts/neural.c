/* Scoring with a network, and training it by cross-entropy and Adam. */
#include "policies/parts/neural.h"

#include <string.h>

#include "model/adam.h"

enum { LINEUPS_PER_STEP = 16 };

static void neural_score(struct imitator *imitator, const struct lineup *lineup, float *scores)
{
	struct network *network = &((struct neural_policy *)imitator)->network;
	const float *out = network_forward(network, imitator->sampler.base.model, lineup->inputs[0],
					   imitator->picks_one ? 1 : MAX((int)lineup->count, 1));

	for (size_t i = 0; i < lineup->count; i++)
		scores[i] = imitator->picks_one ? out[i] : out[2 * i + 1] - out[2 * i];
}

static void learn_blocks(struct network *network, const float *weights, float *gradients,
			 const struct lineup *lineup)
{
	const float *out = network_forward(network, weights, lineup->inputs[0], (int)lineup->count);

	for (size_t i = 0; i < lineup->count; i++)
		loss_softmax(out + 2 * i, 2, lineup->doomed[i], 1.0f / lineup->count,
			     network_errors(network) + 2 * i);
	network_backward(network, weights, gradients, NULL);
}

/* The paper has one label, which among blocks that are never used again is any. */
static void learn_picks(struct neural_policy *self, float *gradients, const struct lineup *lineups,
			size_t count)
{
	struct policy *policy = &self->imitator.sampler.base;
	struct network *network = &self->network;
	const float *weights = policy->model;
	uint64_t *random = &policy->random;
	const bool *worst[LINEUPS_PER_STEP];
	float inputs[LINEUPS_PER_STEP][LINEUP_BLOCKS][LINEUP_INPUTS];
	int labels[LINEUPS_PER_STEP] = { 0 };

	for (size_t row = 0; row < LINEUPS_PER_STEP; row++) {
		const struct lineup *lineup = &lineups[random_below(random, count)];

		worst[row] = lineup->worst;
		memcpy(inputs[row], lineup->inputs, sizeof(inputs[row]));
		do
			labels[row] = (int)random_below(random, lineup->count);
		while (!lineup->worst[labels[row]]);
	}

	const float *out = network_forward(network, weights, inputs[0][0], LINEUPS_PER_STEP);

	for (size_t row = 0; row < LINEUPS_PER_STEP; row++) {
		const float *scores = out + row * LINEUP_BLOCKS;
		float *errors = network_errors(network) + row * LINEUP_BLOCKS;

		if (policy_is_variant(policy, "paper"))
			loss_softmax(scores, LINEUP_BLOCKS, labels[row], 1.0f / LINEUPS_PER_STEP,
				     errors);
		else
			for (size_t i = 0; i < LINEUP_BLOCKS; i++)
				loss_sigmoid(scores[i], worst[row][i], 1.0f / LINEUPS_PER_STEP,
					     errors + i);
	}
	network_backward(network, weights, gradients, NULL);
}

static bool neural_train(struct imitator *imitator, const struct lineup *lineups, size_t count,
			 unsigned epochs, imitator_progress *progress)
{
	struct network *network = &((struct neural_policy *)imitator)->network;
	struct policy *policy = &imitator->sampler.base;
	size_t steps = epochs * divide_up(count, imitator->picks_one ? LINEUPS_PER_STEP : 1);
	float rate = policy_learning_rate(policy, 0.001f);
	struct arena arena = { 0 };
	struct adam adam;

	adam_init(&adam, &arena, policy->model_size, rate);

	bool good = !arena.failed;

	for (size_t step = 0; good && step < steps; step++) {
		if (imitator->picks_one)
			learn_picks((struct neural_policy *)imitator, adam.gradients, lineups,
				    count);
		else
			learn_blocks(network, policy->model, adam.gradients,
				     &lineups[random_below(&policy->random, count)]);
		adam.rate = rate * (float)(steps - step) / (float)steps;
		adam_step(&adam, policy->model);
		if (step % 16 == 0)
			progress((double)step / (double)steps);
	}
	arena_free(&arena);
	return good;
}

void neural_init(struct policy *policy, const struct network_shape *shape)
{
	struct neural_policy *self = (struct neural_policy *)policy;

	sampler_init(policy);
	self->imitator.score = neural_score;
	self->imitator.train = neural_train;
	self->imitator.picks_one = shape->places > 1;
	network_init(&self->network, &policy->arena, &policy->model_size, shape,
		     shape->places > 1 ? LINEUPS_PER_STEP : LINEUP_BLOCKS);
	ARENA_NEW(&policy->arena, policy->model, policy->model_size);
	if (!policy->arena.failed)
		network_randomise(&self->network, policy->model, &policy->random);
}
