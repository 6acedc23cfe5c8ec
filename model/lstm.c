/* The LSTM. A row's activations are its input, forget and output gates, and then its candidates. */
#include "model/lstm.h"

#include <string.h>

void lstm_init(struct lstm *lstm, struct arena *arena, size_t *count, int inputs, int units,
	       int steps, int most_rows)
{
	size_t rows = (size_t)(steps + 1) * most_rows;

	*lstm = (struct lstm){ .gates = dense_make(count, inputs + units, 4 * units),
			       .inputs = inputs,
			       .units = units,
			       .steps = steps };
	ARENA_NEW(arena, lstm->joined, rows * (inputs + units));
	ARENA_NEW(arena, lstm->activations, rows * 4 * units);
	ARENA_NEW(arena, lstm->cells, rows * units);
	ARENA_NEW(arena, lstm->squashed, rows * units);
	ARENA_NEW(arena, lstm->out, most_rows * units);
	ARENA_NEW(arena, lstm->joined_errors, most_rows * (inputs + units));
	ARENA_NEW(arena, lstm->cell_errors, most_rows * units);
}

void lstm_randomise(const struct lstm *lstm, float *weights, uint64_t *random)
{
	float *biases = weights + lstm->gates.at + (size_t)lstm->gates.inputs * lstm->gates.outputs;

	dense_randomise(&lstm->gates, weights, 1, random);
	for (int unit = 0; unit < lstm->units; unit++)
		biases[lstm->units + unit] = 1; /* it starts out remembering */
}

/* Lambert's continued fraction, within 1e-4 where it is cut off. Unlike tanhf() it vectorises. */
static inline float squash(float x)
{
	x = x > 4.9f ? 4.9f : x;
	x = x < -4.9f ? -4.9f : x;

	float s = x * x;

	return x * (135135 + s * (17325 + s * (378 + s))) /
	       (135135 + s * (62370 + s * (3150 + s * 28)));
}

static void step_forward(const struct lstm *lstm, size_t row, float *out)
{
	size_t n = lstm->units;
	float *gates = lstm->activations + row * 4 * n, *squashed = lstm->squashed + row * n;
	float *before = lstm->cells + row * n, *after = before + lstm->batch * n;

#pragma omp simd
	for (size_t i = 0; i < 3 * n; i++)
		gates[i] = 0.5f + 0.5f * squash(0.5f * gates[i]);
#pragma omp simd
	for (size_t i = 0; i < n; i++) {
		gates[3 * n + i] = squash(gates[3 * n + i]);
		after[i] = gates[n + i] * before[i] + gates[i] * gates[3 * n + i];
		squashed[i] = squash(after[i]);
		out[i] = gates[2 * n + i] * squashed[i];
	}
}

const float *lstm_forward(struct lstm *lstm, const float *weights, const float *in, size_t stride,
			  int batch, bool stateful)
{
	size_t units = lstm->units, width = lstm->gates.inputs,
	       state_bytes = batch * units * sizeof(float);

	lstm->batch = batch;
	if (stateful) {
		memcpy(lstm->cells, lstm->cells + (size_t)lstm->steps * batch * units, state_bytes);
	} else {
		memset(lstm->cells, 0, state_bytes);
		memset(lstm->out, 0, state_bytes);
	}
	for (size_t step = 0; step < (size_t)lstm->steps; step++) {
		float *joined = lstm->joined + step * batch * width;

		for (size_t row = 0; row < (size_t)batch; row++) {
			memcpy(joined + row * width, in + row * stride + step * lstm->inputs,
			       lstm->inputs * sizeof(float));
			memcpy(joined + row * width + lstm->inputs, lstm->out + row * units,
			       units * sizeof(float));
		}
		dense_forward(&lstm->gates, weights, joined,
			      lstm->activations + step * batch * 4 * units, batch);
		for (size_t row = 0; row < (size_t)batch; row++)
			step_forward(lstm, step * batch + row, lstm->out + row * units);
	}
	return lstm->out;
}

/* Turns a row's activations into the errors of what went into them. */
static void step_backward(const struct lstm *lstm, size_t row, const float *out_errors,
			  float *cell_errors)
{
	size_t n = lstm->units;
	float *gates = lstm->activations + row * 4 * n;
	const float *before = lstm->cells + row * n, *squashed = lstm->squashed + row * n;

#pragma omp simd
	for (size_t i = 0; i < n; i++) {
		float input = gates[i], forget = gates[n + i], output = gates[2 * n + i],
		      candidate = gates[3 * n + i];
		float cell =
			cell_errors[i] + out_errors[i] * output * (1 - squashed[i] * squashed[i]);

		/* Errors fade with each step, and denormal numbers are a hundred times slower. */
		cell = cell * cell < 1e-30f ? 0 : cell;
		gates[i] = cell * candidate * input * (1 - input);
		gates[n + i] = cell * before[i] * forget * (1 - forget);
		gates[2 * n + i] =
			cell == 0 ? 0 : out_errors[i] * squashed[i] * output * (1 - output);
		gates[3 * n + i] = cell * input * (1 - candidate * candidate);
		cell_errors[i] = cell * forget;
	}
}

void lstm_backward(struct lstm *lstm, const float *weights, float *gradients,
		   const float *out_errors, size_t stride)
{
	size_t units = lstm->units, batch = lstm->batch;

	memset(lstm->cell_errors, 0, batch * units * sizeof(float));
	for (size_t step = lstm->steps; step--;) {
		for (size_t row = 0; row < batch; row++)
			step_backward(lstm, step * batch + row, out_errors + row * stride,
				      lstm->cell_errors + row * units);
		dense_backward(&lstm->gates, weights, NULL, NULL,
			       lstm->activations + step * batch * 4 * units, lstm->joined_errors,
			       lstm->batch);
		out_errors = lstm->joined_errors + lstm->inputs;
		stride = lstm->gates.inputs;
	}
	dense_backward(&lstm->gates, weights, gradients, lstm->joined, lstm->activations, NULL,
		       lstm->steps * lstm->batch);
}
