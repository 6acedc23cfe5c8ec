/* The change point model. */
#include "insight/predictor.h"

bool predictor_init(struct predictor *predictor, struct arena *arena)
{
	uint64_t random = 1;

	recurrent_init(&predictor->net, arena,
		       &(struct recurrent_shape){ WINDOW_REQUESTS, WINDOW_FIELDS, 100, 0, { 0 } },
		       1);
	ARENA_NEW(arena, predictor->weights, predictor->net.weight_count);
	if (!arena->failed)
		recurrent_randomise(&predictor->net, predictor->weights, &random);
	return !arena->failed;
}

float predictor_logit(struct predictor *predictor, const struct window_request *requests,
		      bool stateful)
{
	window_encode(requests, predictor->inputs);
	return *recurrent_forward(&predictor->net, predictor->weights, predictor->inputs[0], 0, 1,
				  stateful);
}
