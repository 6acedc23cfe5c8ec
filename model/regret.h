/* Choosing between two experts by multiplicative weights. */
#pragma once

#include <math.h>

/* Neither weight falls below this, so that an expert who was wrong for long can come back. */
#define REGRET_FLOOR 0.01f

/* Takes weight from the expert who made a mistake. The two weights add up to 1. */
static inline void regret_blame(float weights[2], int expert, float loss)
{
	float kept = weights[expert] * expf(-loss);

	weights[expert] = fmaxf(kept / (kept + weights[!expert]), REGRET_FLOOR);
	weights[!expert] = 1 - weights[expert];
}
