/* A growing hash table from any 64-bit key to a non-zero 64-bit value. Zeroed is empty. */
#pragma once

#include "util/base.h"

struct counts {
	struct counts_entry {
		uint64_t key, value;
	} * entries;
	size_t room, count;
};

/* Where a key's value is. For a new key that is 0, and must be set. NULL if there is no memory. */
uint64_t *counts_at(struct counts *counts, uint64_t key);
void counts_free(struct counts *counts);
