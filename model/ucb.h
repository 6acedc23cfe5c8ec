/* UCB1's exploration term in the integer arithmetic of MLCache, where 1 is UCB_SCALE. */
#pragma once

#include "util/base.h"

enum { UCB_SCALE = 100 };

/* The largest k whose square is at most x. */
static inline uint32_t integer_sqrt(uint32_t x)
{
	uint32_t root = 0;

	for (uint32_t bit = 1u << bit_length(x) / 2; bit; bit >>= 1)
		root |= (uint64_t)(root | bit) * (root | bit) <= x ? bit : 0;
	return root;
}

/* isqrt(2 S^2 ilog(S^2 t) / n), with the kernel's ilog, which is to base 2. */
static inline uint32_t ucb_bonus(uint64_t steps, uint32_t plays)
{
	uint32_t square = UCB_SCALE * UCB_SCALE;

	return integer_sqrt(2 * square *
			    (bit_length(square * CLAMP(steps, 1, UINT64_MAX / square)) - 1) /
			    plays);
}
