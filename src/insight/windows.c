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

uint32_t window_longest_age(const struct window_request *requests)
{
	uint32_t longest = 0;

	for (size_t i = 0; i < WINDOW_REQUESTS; i++)
		longest = MAX(longest, requests[i].reuse_age);
	return longest;
}

void window_encode_reuse(uint32_t earlier_age, uint32_t age, float inputs[WINDOW_REUSE_FIELDS])
{
	float earlier = log2f(1 + (float)earlier_age), now = log2f(1 + (float)age);

	/* The sizes that are told apart double, so a jump of two doublings is as good as any. */
	inputs[0] = 4 * (fminf(fabsf(now - earlier), 2) - 0.5f);
	inputs[1] = fmaxf(fminf(now, earlier) - 16, -8) / 2;
}

uint32_t reuse_meter_see(struct reuse_meter *meter, uint64_t key, uint32_t blocks)
{
	uint32_t longest = 0;

	for (uint64_t end = key + blocks; key != end; key++) {
		uint64_t hash = hash_u64(key);
		uint32_t tag = hash >> 32 | 1, place = hash % COUNT_OF(meter->blocks);

		meter->now++;
		if (meter->blocks[place].tag == tag)
			longest = MAX(longest, meter->now - meter->blocks[place].last);
		meter->blocks[place].tag = tag;
		meter->blocks[place].last = meter->now;
	}
	return longest;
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
