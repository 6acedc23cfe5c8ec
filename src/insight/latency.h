/* Histograms of times, in steps of a quarter of a doubling. */
#pragma once

#include "util/base.h"

enum { LATENCY_BUCKETS = 160 };

static inline unsigned latency_bucket(uint64_t ns)
{
	unsigned length = MAX(bit_length(ns), 3);

	return MIN(4 * (length - 3) + (unsigned)(ns >> (length - 3)), LATENCY_BUCKETS - 1);
}

/* The time within which this share of the requests ended, rounded up to a bucket; 0 if none did. */
static inline double latency_percentile_us(const uint64_t *counts, double share)
{
	double total = 0, so_far = 0;

	for (unsigned i = 0; i < LATENCY_BUCKETS; i++)
		total += (double)counts[i];
	for (unsigned i = 4; i < LATENCY_BUCKETS && total > 0; i++)
		if ((so_far += (double)counts[i]) >= share * total)
			return (double)((uint64_t)(i % 4 + 5) << (i / 4 - 1)) / 1000;
	return 0;
}
