/* Adam, with its authors' constants. */
#include "model/adam.h"

#include <math.h>

void adam_init(struct adam *adam, struct arena *arena, size_t count, float rate)
{
	*adam = (struct adam){ .count = count, .rate = rate, .mean_decay = 1, .square_decay = 1 };
	ARENA_NEW(arena, adam->gradients, count);
	ARENA_NEW(arena, adam->means, count);
	ARENA_NEW(arena, adam->squares, count);
}

void adam_step(struct adam *adam, float *weights)
{
	float *gradients = adam->gradients, *means = adam->means, *squares = adam->squares;

	adam->mean_decay = MAX(adam->mean_decay * 0.9f, 1e-9f);
	adam->square_decay = MAX(adam->square_decay * 0.999f, 1e-9f);

	float rate = adam->rate * sqrtf(1 - adam->square_decay) / (1 - adam->mean_decay);
	size_t count = adam->count;

#pragma omp simd
	for (size_t i = 0; i < count; i++) {
		/* The nudge keeps an unused weight's averages from becoming denormal, and slow. */
		float gradient = gradients[i] + 1e-16f;

		means[i] = 0.9f * means[i] + 0.1f * gradient;
		squares[i] = 0.999f * squares[i] + 0.001f * gradient * gradient;
		weights[i] -= rate * means[i] / (sqrtf(squares[i]) + 1e-8f);
		gradients[i] = 0;
	}
}
