/* The windows of requests that change points are told from, and their labels. */
#pragma once

#include "util/base.h"

enum { WINDOW_REQUESTS = 100, WINDOW_FIELDS = 6, WINDOW_SIZES = 4 };

/* The six fields of MSR Cambridge's traces. One that is absent is 0. */
struct window_request {
	double time, offset, bytes, response;
	uint32_t disk;
	bool write;
};

/*
 * The paper feeds its LSTM the raw numbers, which would pin every gate open or shut. Here times and
 * offsets become steps from the last request, times are relative to the window's mean, and all are
 * scaled by logarithm. A model then also carries over from a trace to a mount.
 */
void window_encode(const struct window_request *requests,
		   float inputs[WINDOW_REQUESTS][WINDOW_FIELDS]);

/* Which of the cache sizes is the smallest to get the most hits. */
unsigned window_best_size(const uint64_t hits[WINDOW_SIZES]);

/* Whether a window is a change point, given every window's best size. */
bool window_is_change(const uint8_t *best_sizes, size_t window);
