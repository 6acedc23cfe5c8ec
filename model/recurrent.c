/* Joining an LSTM to a network. */
#include "model/recurrent.h"

#include <string.h>

static size_t width_of(const struct recurrent *net)
{
	return net->lstm.units + net->plain;
}

void recurrent_init(struct recurrent *net, struct arena *arena, const struct recurrent_shape *shape,
		    int most_rows)
{
	struct network_shape head = { .places = 1, .channels = shape->units + shape->plain };
	size_t layers = 0;

	for (; layers < COUNT_OF(shape->hidden) && shape->hidden[layers]; layers++)
		head.layers[layers].outputs = shape->hidden[layers];
	head.layers[layers].outputs = 1;
	*net = (struct recurrent){ .plain = shape->plain };
	lstm_init(&net->lstm, arena, &net->weight_count, shape->inputs, shape->units, shape->steps,
		  most_rows);
	network_init(&net->head, arena, &net->weight_count, &head, most_rows);
	ARENA_NEW(arena, net->joined, most_rows * width_of(net));
	ARENA_NEW(arena, net->joined_errors, most_rows * width_of(net));
}

void recurrent_randomise(const struct recurrent *net, float *weights, uint64_t *random)
{
	lstm_randomise(&net->lstm, weights, random);
	network_randomise(&net->head, weights, random);
}

const float *recurrent_forward(struct recurrent *net, const float *weights, const float *in,
			       size_t stride, int batch, bool stateful)
{
	const float *summary = lstm_forward(&net->lstm, weights, in, stride, batch, stateful);
	size_t units = net->lstm.units, sequence = (size_t)net->lstm.steps * net->lstm.inputs;

	for (size_t row = 0; row < (size_t)batch; row++) {
		float *joined = net->joined + row * width_of(net);

		memcpy(joined, summary + row * units, units * sizeof(float));
		memcpy(joined + units, in + row * stride + sequence, net->plain * sizeof(float));
	}
	return network_forward(&net->head, weights, net->joined, batch);
}

void recurrent_backward(struct recurrent *net, const float *weights, float *gradients)
{
	network_backward(&net->head, weights, gradients, net->joined_errors);
	if (gradients)
		lstm_backward(&net->lstm, weights, gradients, net->joined_errors, width_of(net));
}

float recurrent_plain_error(const struct recurrent *net, int row, int number)
{
	return net->joined_errors[row * width_of(net) + net->lstm.units + number];
}
