/* HyperLogLog (Flajolet et al., 2007), and linear counting while there are few keys. */
#include "util/distinct.h"

#include <math.h>

void distinct_add(struct distinct *distinct, uint64_t key)
{
	uint64_t hash = hash_u64(key);
	uint8_t *rarest = &distinct->rarest[hash % COUNT_OF(distinct->rarest)];

	*rarest = MAX(*rarest, 65 - DISTINCT_BITS - bit_length(hash >> DISTINCT_BITS));
}

double distinct_count(const struct distinct *distinct)
{
	double registers = 1 << DISTINCT_BITS, sum = 0, empty = 0;

	for (size_t i = 0; i < COUNT_OF(distinct->rarest); i++) {
		sum += ldexp(1, -distinct->rarest[i]);
		empty += !distinct->rarest[i];
	}

	double estimate = 0.721 * registers * registers / sum;

	return empty > 0 && estimate < 2.5 * registers ? registers * log(registers / empty)
						       : estimate;
}
