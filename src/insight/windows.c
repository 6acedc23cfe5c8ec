/* Encoding and labelling windows. */
#include "insight/windows.h"

#include <math.h>

static float scaled(double value, double bits)
{
	return (float)copysign(MIN(log2(1 + fabs(value)) / bits, 4), value);
}

void window_encode(const struct window_request *requests,
		   float inputs[WINDOW_REQUESTS][WINDOW_FIELDS])
{
	double mean_step = fabs(requests[WINDOW_REQUESTS - 1].time - requests[0].time) /
			   WINDOW_REQUESTS,
	       mean_response = 0;

	for (size_t i = 0; i < WINDOW_REQUESTS; i++)
		mean_response += requests[i].response / WINDOW_REQUESTS;
	for (size_t i = 0; i < WINDOW_REQUESTS; i++) {
		const struct window_request *request = &requests[i],
					    *last = i ? request - 1 : request;

		inputs[i][0] = scaled(ratio_of(request->time - last->time, mean_step), 2);
		inputs[i][1] = request->disk != last->disk;
		inputs[i][2] = request->write;
		inputs[i][3] = request->disk != last->disk
				       ? 0
				       : scaled((request->offset - last->offset) / 4096, 16);
		inputs[i][4] = scaled(request->bytes / 4096, 4);
		inputs[i][5] = scaled(ratio_of(request->response, mean_response), 2);
	}
}

unsigned window_best_size(const uint64_t hits[WINDOW_SIZES])
{
	unsigned best = 0;

	for (unsigned size = 1; size < WINDOW_SIZES; size++)
		best = hits[size] > hits[best] ? size : best;
	return best;
}

bool window_is_change(const uint8_t *best_sizes, size_t window)
{
	return window && best_sizes[window] != best_sizes[window - 1];
}
