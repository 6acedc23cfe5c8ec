/* Counting distinct keys to within about 2 %, in 4 KiB. Zeroed is empty. */
#pragma once

#include "util/base.h"

enum { DISTINCT_BITS = 12 };

struct distinct {
	uint8_t rarest[1 << DISTINCT_BITS];
};

void distinct_add(struct distinct *distinct, uint64_t key);
double distinct_count(const struct distinct *distinct);
