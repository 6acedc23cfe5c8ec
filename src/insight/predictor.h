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
	struct predictor_inputs {
		float sequence[WINDOW_REQUESTS][WINDOW_FIELDS], reuse[WINDOW_REUSE_FIELDS];
	} inputs;
};

/* With random weights. The paper's is not told of reuse. False if the arena has failed. */
bool predictor_init(struct predictor *predictor, struct arena *arena, bool is_papers);

/* Sets the inputs from a window, and the longest reuse age of the one before. */
void predictor_show(struct predictor *predictor, const struct window_request *requests,
		    uint32_t earlier_age);

/* Above 0 for a change point. */
float predictor_logit(struct predictor *predictor, bool stateful);
