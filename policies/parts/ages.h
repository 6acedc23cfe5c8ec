/* hazard's clock, and its buckets of age. The clock wraps, so times are only ever subtracted. */
#pragma once

#include <math.h>

#include "model/survival.h"
#include "policies/parts/hazard_tuning.h"

enum { AGE_GRAINS = 8192, AGE_BEYOND = SURVIVAL_BUCKETS };

struct ages {
	uint32_t now;
	uint32_t edges[SURVIVAL_BUCKETS]; /* where each bucket ends */
	unsigned shift;			  /* from ticks to grains; all buckets fit in AGE_GRAINS */
	uint8_t buckets[AGE_GRAINS];
};

static inline void ages_init(struct ages *ages, uint32_t frames)
{
	double first = CLAMP(frames / FIRST_AGE_DIVISOR, 2, 400000);

	/* Just short of wrapping, so that every run proves that it is safe. */
	ages->now = UINT32_MAX - 1000;
	for (int k = 0; k < SURVIVAL_BUCKETS; k++)
		ages->edges[k] = (uint32_t)ceil(first * pow(SURVIVAL_GROWTH, k));
	while (ages->edges[SURVIVAL_BUCKETS - 1] >> ages->shift >= AGE_GRAINS - 8)
		ages->shift++;
	for (uint32_t grain = 0, k = 0; grain < AGE_GRAINS; grain++) {
		while (k < SURVIVAL_BUCKETS &&
		       (grain << ages->shift) + (1u << ages->shift) / 2 >= ages->edges[k])
			k++;
		ages->buckets[grain] = k;
	}
}

static inline uint16_t ages_grain(const struct ages *ages, uint32_t time)
{
	return time >> ages->shift;
}

/* A bucket, or AGE_BEYOND. */
static inline unsigned ages_bucket(const struct ages *ages, uint32_t age)
{
	return ages->buckets[MIN(age >> ages->shift, AGE_GRAINS - 1)];
}
