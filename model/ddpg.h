/*
 * DDPG (Lillicrap et al., 2016) for one action between 0 and 1. The actor and the critic each
 * read a state, which is a sequence and some plain numbers, and each has a target network.
 */
#pragma once

#include "model/adam.h"
#include "model/recurrent.h"

enum { DDPG_BATCH = 128, DDPG_REPLAY = 10000 };

struct ddpg {
	size_t state_floats, weight_count; /* the actor's weights come first, then the critic's */
	float *weights;			   /* those that act; see ddpg_publish() */
	struct recurrent acting;

	/* The replay buffer. A row is a state, an action, a reward and the next state. */
	float *replay;
	uint64_t remembered, random;

	/* What ddpg_learn() alone touches, so that it can run beside the rest. */
	float *batch, *learning, *targets;
	struct recurrent actor, critic;
	struct adam actor_steps, critic_steps;
	bool has_targets;
	float loss;
};

void ddpg_init(struct ddpg *agent, struct arena *arena, const struct recurrent_shape *shape,
	       float rate);
float ddpg_act(struct ddpg *agent, const float *state);
void ddpg_remember(struct ddpg *agent, const float *state, float action, float reward,
		   const float *next);

/* One update is these three in turn: draw a batch, learn from it, and act on what was learned. */
void ddpg_sample(struct ddpg *agent);
void ddpg_learn(struct ddpg *agent);
void ddpg_publish(struct ddpg *agent);
