/* The change point model. */
#include "insight/predictor.h"

bool predictor_init(struct predictor *predictor, struct arena *arena, bool is_papers)
{
	struct recurrent_shape shape = { WINDOW_REQUESTS,
					 WINDOW_FIELDS,
					 100,
					 is_papers ? 0 : WINDOW_REUSE_FIELDS,
					 { is_papers ? 0 : 32 } };
	uint64_t random = 1;

	recurrent_init(&predictor->net, arena, &shape, 1);
	ARENA_NEW(arena, predictor->weights, predictor->net.weight_count);
	if (!arena->failed)
		recurrent_randomise(&predictor->net, predictor->weights, &random);
	return !arena->failed;
}

void predictor_show(struct predictor *predictor, const struct window_request *requests,
		    uint32_t earlier_age)
{
	window_encode(requests, predictor->inputs.sequence);
	window_encode_reuse(earlier_age, window_longest_age(requests), predictor->inputs.reuse);
}

float predictor_logit(struct predictor *predictor, bool stateful)
{
	return *recurrent_forward(&predictor->net, predictor->weights,
				  (const float *)&predictor->inputs, 0, 1, stateful);
}
