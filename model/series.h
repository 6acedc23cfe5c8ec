/* The ten features of a time series that Catcher takes from tsfresh, by tsfresh's definitions. */
#pragma once

#include <stddef.h>

enum { SERIES_MAX_LENGTH = 64 };

enum series_feature {
	/* Of the absolute changes between neighbours that both lie within the 0.2 and 0.8
	   quantiles. */
	SERIES_CHANGE_MEAN,
	SERIES_CHANGE_VARIANCE,
	SERIES_CHANGE_DEVIATION,
	SERIES_SUM_OF_CHANGES,
	SERIES_FOURIER,	   /* the magnitude of coefficient 1 */
	SERIES_LEMPEL_ZIV, /* phrases per value, with the values in ten bins */
	SERIES_ABOVE_MEAN,
	SERIES_BELOW_MEAN,
	SERIES_LONGEST_ABOVE_MEAN,
	SERIES_SUM_OF_REOCCURRING,
	SERIES_FEATURES,
};

void series_features(const double *values, size_t count, double features[SERIES_FEATURES]);
