/* A long short-term memory layer, and the memory to run it. */
#pragma once

#include "model/layers.h"
#include "util/arena.h"

struct lstm {
	struct dense gates; /* from a step's input and the last output, to four numbers a unit */
	int inputs, units, steps, batch;
	/* By step, then by row. `joined` and `cells` have a step more. */
	float *joined, *activations, *cells, *squashed;
	float *out, *joined_errors, *cell_errors;
};

void lstm_init(struct lstm *lstm, struct arena *arena, size_t *count, int inputs, int units,
	       int steps, int most_rows);
void lstm_randomise(const struct lstm *lstm, float *weights, uint64_t *random);

/*
 * Each row of `in` is a sequence, and they are `stride` apart. Returns each row's last output.
 * If `stateful`, it carries on from the last call, which had the same batch, in place of zeros.
 */
const float *lstm_forward(struct lstm *lstm, const float *weights, const float *in, size_t stride,
			  int batch, bool stateful);

/* Back through time, to the start of the latest sequence. Rows of errors are `stride` apart. */
void lstm_backward(struct lstm *lstm, const float *weights, float *gradients,
		   const float *out_errors, size_t stride);
