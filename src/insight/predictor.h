/* The LSTM that tells a change point from a window: 100 units, and one sigmoid output. */
#pragma once

#include "insight/windows.h"
#include "model/recurrent.h"

/* Its names in a model file. A mount looks at windows that lie apart, so it uses the first. */
#define PREDICTOR_STATELESS "changepoints"
#define PREDICTOR_STATEFUL "changepoints:stateful"

struct predictor {
	struct recurrent net;
	float *weights;
	float inputs[WINDOW_REQUESTS][WINDOW_FIELDS];
};

/* With random weights. False if the arena has failed. */
bool predictor_init(struct predictor *predictor, struct arena *arena);

/* Above 0 for a change point. */
float predictor_logit(struct predictor *predictor, const struct window_request *requests,
		      bool stateful);
