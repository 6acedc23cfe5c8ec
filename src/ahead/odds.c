/* A moving average for each class of length. */
#include "ahead/odds.h"

#include <math.h>

#define RATE (1.0f / 32)
#define LEAST_END 1e-4f

/* The first length of each class. */
static const uint32_t starts[ODDS_CLASSES + 1] = { 1,  2,  3,	4,   6,	   9,	      16,
						   32, 64, 128, 256, 1024, UINT32_MAX };

static unsigned class_of(uint32_t length)
{
	unsigned class = 0;

	while (class + 1 < ODDS_CLASSES && length >= starts[class + 1])
		class ++;
	return class;
}

void odds_init(struct odds *odds, float first, float second)
{
	odds->ends[0] = first;
	for (int class = 1; class < ODDS_CLASSES; class ++)
		odds->ends[class] = class == 1 ? second : odds->ends[class - 1] / 2;
}

/* A run takes many steps in a wide class, and each counts for the less. */
void odds_learn(struct odds *odds, uint32_t length, bool went_on)
{
	unsigned class = class_of(length);
	float *ends = &odds->ends[class];

	*ends += RATE / sqrtf((float)MIN(starts[class + 1] - starts[class], 1024)) *
		 ((float)!went_on - *ends);
	*ends = MAX(*ends, LEAST_END);
}

uint32_t odds_depth(const struct odds *odds, uint32_t length, float chance, uint32_t most)
{
	float allowed = -logf(chance);
	uint32_t depth = 0;

	for (unsigned class = class_of(length); class < ODDS_CLASSES && depth < most; class ++) {
		float cost = -log1pf(-MIN(odds->ends[class], 0.999f));
		uint32_t steps = MIN(starts[class + 1] - (length + depth), most - depth);

		if (cost * (float)steps > allowed)
			return depth + (uint32_t)(allowed / cost);
		allowed -= cost * (float)steps;
		depth += steps;
	}
	return depth;
}
