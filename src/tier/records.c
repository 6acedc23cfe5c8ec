/* A record is a file of the tier's that starts with its length. */
#include <stdlib.h>
#include <string.h>

#include "tier/core.h"

/* Reads or puts the pages of `data` from `first` on. Returns whether all were found. */
static bool move(struct tier_file *record, char *data, uint64_t first, uint64_t end,
		 const uint64_t *put_ticket)
{
	struct tier_page pages[UNIT_PAGES];
	bool found = true;

	for (size_t count; first < end && (found || put_ticket); first += count) {
		count = MIN(end - first, UNIT_PAGES);
		for (size_t i = 0; i < count; i++)
			pages[i] = (struct tier_page){ first + i, data + (first + i) * PAGE_BYTES,
						       false };
		if (put_ticket)
			tier_put(record, pages, count, put_ticket);
		else
			tier_read(record, pages, count);
		for (size_t i = 0; i < count; i++)
			found &= pages[i].found;
	}
	return found;
}

static uint64_t pages_for(uint64_t bytes)
{
	return divide_up(sizeof(uint64_t) + bytes, PAGE_BYTES);
}

void *tier_get_record(struct tier_file *record, size_t *bytes)
{
	_Alignas(PAGE_BYTES) char first[PAGE_BYTES];
	uint64_t ticket = tier_ticket(record), length;

	if (!move(record, first, 0, 1, NULL))
		return NULL;
	memcpy(&length, first, sizeof(length));

	char *data = tier_has(record, 0, sizeof(length) + length)
			     ? aligned_alloc(PAGE_BYTES, pages_for(length) * PAGE_BYTES)
			     : NULL;

	if (!data || !move(record, data, 1, pages_for(length), NULL) ||
	    tier_ticket(record) != ticket) {
		free(data);
		return NULL;
	}
	memcpy(data, first, PAGE_BYTES);
	return memmove(data, data + sizeof(length), *bytes = length);
}

void tier_put_record(struct tier_file *record, const void *data, size_t bytes)
{
	uint64_t ticket = tier_ticket(record), length = bytes;
	char *pages = record ? calloc(pages_for(length), PAGE_BYTES) : NULL;

	if (!pages)
		return;
	memcpy(mempcpy(pages, &length, sizeof(length)), data, bytes);
	move(record, pages, 0, pages_for(length), &ticket);
	free(pages);
}
