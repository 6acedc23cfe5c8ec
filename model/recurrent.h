/* An LSTM over a sequence, whose last output joins some plain numbers on the way into a network. */
#pragma once

#include "model/lstm.h"
#include "model/network.h"

struct recurrent_shape {
	int steps, inputs, units;
	int plain;     /* numbers that follow the sequence in a row, and skip the LSTM */
	int hidden[2]; /* dense layers before the one output, up to a 0 */
};

struct recurrent {
	struct lstm lstm;
	struct network head;
	int plain;
	size_t weight_count;
	float *joined, *joined_errors;
};

void recurrent_init(struct recurrent *net, struct arena *arena, const struct recurrent_shape *shape,
		    int most_rows);
void recurrent_randomise(const struct recurrent *net, float *weights, uint64_t *random);

/* One number for each row. Rows are `stride` apart; lstm_forward() explains `stateful`. */
const float *recurrent_forward(struct recurrent *net, const float *weights, const float *in,
			       size_t stride, int batch, bool stateful);

/* From network_errors(&net->head). With no `gradients` it finds only the plain numbers' errors. */
void recurrent_backward(struct recurrent *net, const float *weights, float *gradients);
float recurrent_plain_error(const struct recurrent *net, int row, int number);
