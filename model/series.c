/* Features of a time series. */
#include "model/series.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "util/base.h"

enum { BINS = 10 };

static int ascending(const void *a, const void *b)
{
	return COMPARE(*(const double *)a, *(const double *)b);
}

static double quantile(const double *sorted, size_t count, double share)
{
	double place = share * (double)(count - 1);
	size_t below = (size_t)place;

	return sorted[below] +
	       (place - (double)below) * (sorted[MIN(below + 1, count - 1)] - sorted[below]);
}

static void describe_changes(const double *values, const double *sorted, size_t count,
			     double *features)
{
	double low = quantile(sorted, count, 0.2), high = quantile(sorted, count, 0.8);
	double inside = 0, sum = 0, squares = 0;

	for (size_t i = 1; i < count; i++) {
		double change = fabs(values[i] - values[i - 1]);

		features[SERIES_SUM_OF_CHANGES] += change;
		if (MIN(values[i], values[i - 1]) >= low && MAX(values[i], values[i - 1]) <= high) {
			inside++;
			sum += change;
			squares += change * change;
		}
	}
	features[SERIES_CHANGE_MEAN] = ratio_of(sum, inside);
	features[SERIES_CHANGE_VARIANCE] =
		MAX(ratio_of(squares, inside) - pow(ratio_of(sum, inside), 2), 0);
	features[SERIES_CHANGE_DEVIATION] = sqrt(features[SERIES_CHANGE_VARIANCE]);
}

/* Cuts the series into the shortest phrases that have not come before, which form a trie. */
static double lempel_ziv(const double *values, size_t count, double least, double most)
{
	uint8_t next[SERIES_MAX_LENGTH + 1][BINS] = { 0 }, phrases = 0, at = 0;

	for (size_t i = 0; i < count; i++) {
		int bin = CLAMP((int)ceil(BINS * ratio_of(values[i] - least, most - least)) - 1, 0,
				BINS - 1);
		uint8_t longer = next[at][bin];

		if (!longer)
			next[at][bin] = ++phrases;
		at = longer;
	}
	return phrases / (double)count;
}

void series_features(const double *values, size_t count, double features[SERIES_FEATURES])
{
	double sorted[SERIES_MAX_LENGTH], mean = 0, real = 0, imaginary = 0, streak = 0;

	memset(features, 0, SERIES_FEATURES * sizeof(*features));
	memcpy(sorted, values, count * sizeof(*values));
	qsort(sorted, count, sizeof(*sorted), ascending);
	for (size_t i = 0; i < count; i++)
		mean += values[i];
	mean /= (double)count;
	for (size_t i = 0; i < count; i++) {
		double angle = 2 * M_PI * (double)i / (double)count;

		real += values[i] * cos(angle);
		imaginary += values[i] * sin(angle);
		streak = values[i] > mean ? streak + 1 : 0;
		features[SERIES_ABOVE_MEAN] += values[i] > mean;
		features[SERIES_BELOW_MEAN] += values[i] < mean;
		features[SERIES_LONGEST_ABOVE_MEAN] =
			MAX(features[SERIES_LONGEST_ABOVE_MEAN], streak);
		if (i && sorted[i] == sorted[i - 1] && (i == 1 || sorted[i] != sorted[i - 2]))
			features[SERIES_SUM_OF_REOCCURRING] += sorted[i];
	}
	features[SERIES_FOURIER] = hypot(real, imaginary);
	features[SERIES_LEMPEL_ZIV] = lempel_ziv(values, count, sorted[0], sorted[count - 1]);
	describe_changes(values, sorted, count, features);
}
