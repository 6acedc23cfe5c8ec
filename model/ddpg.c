/* The DDPG update. */
#include "model/ddpg.h"

#include <math.h>
#include <string.h>

#define DISCOUNT 0.9f
#define SOFT_UPDATE 0.02f
/* Holds the actor back from where tanh is flat, and it could never learn otherwise. */
#define RESTRAINT 0.003f

/* A row's two halves are each a state and an action, as the critic reads them. */
static size_t half_row(const struct ddpg *agent)
{
	return agent->state_floats + 1;
}

void ddpg_init(struct ddpg *agent, struct arena *arena, const struct recurrent_shape *shape,
	       float rate)
{
	struct recurrent_shape with_action = *shape;

	with_action.plain++;
	*agent = (struct ddpg){ .state_floats = (size_t)shape->steps * shape->inputs + shape->plain,
				.random = 1 };
	recurrent_init(&agent->acting, arena, shape, 1);
	recurrent_init(&agent->actor, arena, shape, DDPG_BATCH);
	recurrent_init(&agent->critic, arena, &with_action, DDPG_BATCH);
	adam_init(&agent->actor_steps, arena, agent->actor.weight_count, rate);
	adam_init(&agent->critic_steps, arena, agent->critic.weight_count, rate);
	agent->weight_count = agent->actor.weight_count + agent->critic.weight_count;
	ARENA_NEW(arena, agent->weights, agent->weight_count);
	ARENA_NEW(arena, agent->learning, agent->weight_count);
	ARENA_NEW(arena, agent->targets, agent->weight_count);
	ARENA_NEW(arena, agent->replay, DDPG_REPLAY * 2 * half_row(agent));
	ARENA_NEW(arena, agent->batch, DDPG_BATCH * 2 * half_row(agent));
	if (arena->failed)
		return;
	recurrent_randomise(&agent->actor, agent->weights, &agent->random);
	recurrent_randomise(&agent->critic, agent->weights + agent->actor.weight_count,
			    &agent->random);
}

float ddpg_act(struct ddpg *agent, const float *state)
{
	float action =
		tanhf(*recurrent_forward(&agent->acting, agent->weights, state, 0, 1, false));

	return isfinite(action) ? (action + 1) / 2 : 0.5f;
}

/* The reward waits where the next state's action will go. */
void ddpg_remember(struct ddpg *agent, const float *state, float action, float reward,
		   const float *next)
{
	size_t floats = agent->state_floats;
	float *row = agent->replay + agent->remembered++ % DDPG_REPLAY * 2 * half_row(agent);

	memcpy(row, state, floats * sizeof(*row));
	row[floats] = 2 * action - 1;
	memcpy(row + half_row(agent), next, floats * sizeof(*row));
	row[half_row(agent) + floats] = reward;
}

void ddpg_sample(struct ddpg *agent)
{
	size_t width = 2 * half_row(agent), bytes = agent->weight_count * sizeof(float);

	for (size_t row = 0; row < DDPG_BATCH; row++)
		memcpy(agent->batch + row * width,
		       agent->replay +
			       random_below(&agent->random, MIN(agent->remembered, DDPG_REPLAY)) *
				       width,
		       width * sizeof(float));
	memcpy(agent->learning, agent->weights, bytes);
	if (!agent->has_targets)
		memcpy(agent->targets, agent->weights, bytes);
	agent->has_targets = true;
}

/* Has an actor choose for each state, and returns what its critic makes of that. */
static const float *appraise(struct ddpg *agent, const float *weights, float *states,
			     const float **choices)
{
	size_t stride = 2 * half_row(agent);

	*choices = recurrent_forward(&agent->actor, weights, states, stride, DDPG_BATCH, false);
	for (size_t row = 0; row < DDPG_BATCH; row++)
		states[row * stride + agent->state_floats] = tanhf((*choices)[row]);
	return recurrent_forward(&agent->critic, weights + agent->actor.weight_count, states,
				 stride, DDPG_BATCH, false);
}

static void teach_critic(struct ddpg *agent)
{
	size_t stride = 2 * half_row(agent);
	float *weights = agent->learning + agent->actor.weight_count,
	      *next = agent->batch + half_row(agent);
	float wanted[DDPG_BATCH], *errors = network_errors(&agent->critic.head);
	const float *choices, *values;

	for (size_t row = 0; row < DDPG_BATCH; row++)
		wanted[row] = next[row * stride + agent->state_floats];
	values = appraise(agent, agent->targets, next, &choices);
	for (size_t row = 0; row < DDPG_BATCH; row++)
		wanted[row] += DISCOUNT * values[row];
	values =
		recurrent_forward(&agent->critic, weights, agent->batch, stride, DDPG_BATCH, false);
	agent->loss = 0;
	for (size_t row = 0; row < DDPG_BATCH; row++)
		agent->loss +=
			loss_squared(values[row], wanted[row], 1.0f / DDPG_BATCH, &errors[row]) /
			DDPG_BATCH;
	recurrent_backward(&agent->critic, weights, agent->critic_steps.gradients);
	adam_step(&agent->critic_steps, weights);
}

static void teach_actor(struct ddpg *agent)
{
	float *errors = network_errors(&agent->actor.head);
	const float *choices;

	appraise(agent, agent->learning, agent->batch, &choices);
	for (int row = 0; row < DDPG_BATCH; row++)
		network_errors(&agent->critic.head)[row] = -1;
	recurrent_backward(&agent->critic, agent->learning + agent->actor.weight_count, NULL);
	for (int row = 0; row < DDPG_BATCH; row++) {
		float action = tanhf(choices[row]),
		      error = recurrent_plain_error(&agent->critic, row, agent->critic.plain - 1);

		errors[row] =
			(error * (1 - action * action) + RESTRAINT * choices[row]) / DDPG_BATCH;
	}
	recurrent_backward(&agent->actor, agent->learning, agent->actor_steps.gradients);
	adam_step(&agent->actor_steps, agent->learning);
}

void ddpg_learn(struct ddpg *agent)
{
	teach_critic(agent);
	teach_actor(agent);
	for (size_t i = 0; i < agent->weight_count; i++)
		agent->targets[i] += SOFT_UPDATE * (agent->learning[i] - agent->targets[i]);
}

void ddpg_publish(struct ddpg *agent)
{
	memcpy(agent->weights, agent->learning, agent->weight_count * sizeof(float));
}
