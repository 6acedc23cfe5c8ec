/* Open addressing, with linear probing. */
#include "util/counts.h"

#include <stdlib.h>

static struct counts_entry *probe(const struct counts *counts, uint64_t key)
{
	size_t at = hash_u64(key) & (counts->room - 1);

	while (counts->entries[at].value && counts->entries[at].key != key)
		at = (at + 1) & (counts->room - 1);
	return &counts->entries[at];
}

static bool grow(struct counts *counts)
{
	struct counts bigger = { .room = MAX(2 * counts->room, 64), .count = counts->count };

	if (!(bigger.entries = calloc(bigger.room, sizeof(*bigger.entries))))
		return false;
	for (size_t i = 0; i < counts->room; i++)
		if (counts->entries[i].value)
			*probe(&bigger, counts->entries[i].key) = counts->entries[i];
	free(counts->entries);
	*counts = bigger;
	return true;
}

uint64_t *counts_at(struct counts *counts, uint64_t key)
{
	if (counts->count >= counts->room / 4 * 3 && !grow(counts))
		return NULL;

	struct counts_entry *entry = probe(counts, key);

	counts->count += !entry->value;
	entry->key = key;
	return &entry->value;
}

void counts_free(struct counts *counts)
{
	free(counts->entries);
	*counts = (struct counts){ 0 };
}
