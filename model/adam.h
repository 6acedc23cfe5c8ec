/* Adam (Kingma and Ba, 2015), and the gradients that it works from. */
#pragma once

#include "util/arena.h"

struct adam {
	float *gradients, *means, *squares;
	size_t count;
	float rate, mean_decay, square_decay; /* the last two to the power of the steps so far */
};

void adam_init(struct adam *adam, struct arena *arena, size_t count, float rate);

/* Moves the weights, and zeroes the gradients. */
void adam_step(struct adam *adam, float *weights);
