/* The windows of requests that change points are told from, and their labels. */
#pragma once

#include "util/base.h"

enum { WINDOW_REQUESTS = 100, WINDOW_FIELDS = 6, WINDOW_SIZES = 4 };

/* The six fields of MSR Cambridge's traces. One that is absent is 0. */
struct window_request {
	double time, offset, bytes, response;
	uint32_t disk;
	bool write;
	uint32_t reuse_age; /* the longest of its blocks', from reuse_meter_see() */
};

/*
 * The paper feeds its LSTM the raw numbers, which would pin every gate open or shut. Here times and
 * offsets become steps from the last request, times are relative to the window's mean, and all are
 * scaled by logarithm. A model then also carries over from a trace to a mount.
 */
void window_encode(const struct window_request *requests,
		   float inputs[WINDOW_REQUESTS][WINDOW_FIELDS]);

/*
 * Those fields say nothing of reuse, and the best size follows from little else. So, beyond the
 * paper, the model is also told of the longest reuse age in this window and in the one before: how
 * far apart the two are, and the smaller.
 */
enum { WINDOW_REUSE_FIELDS = 2 };

uint32_t window_longest_age(const struct window_request *requests);
void window_encode_reuse(uint32_t earlier_age, uint32_t age, float inputs[WINDOW_REUSE_FIELDS]);

/* When blocks were last used, in a table that forgets. Zeroed is empty. */
struct reuse_meter {
	uint32_t now;
	struct {
		uint32_t tag, last;
	} blocks[1 << 19];
};

/* The most accesses since any of these blocks was last used; 0 if none is remembered. */
uint32_t reuse_meter_see(struct reuse_meter *meter, uint64_t key, uint32_t blocks);

/* Which of the cache sizes is the smallest to get the most hits. */
unsigned window_best_size(const uint64_t hits[WINDOW_SIZES]);

/* Whether a window is a change point, given every window's best size. */
bool window_is_change(const uint8_t *best_sizes, size_t window);
