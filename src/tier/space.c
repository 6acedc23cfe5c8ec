/* Two maps of bits. */
#include "tier/space.h"

#include <stdlib.h>
#include <string.h>

enum { LONGEST_RUN = 1 << 16 };

static uint64_t bit_of(uint32_t slot)
{
	return UINT64_C(1) << slot % 64;
}

bool space_reserve(struct space *space, uint32_t room)
{
	if (space->used && room <= space->room)
		return true;

	uint64_t *used = calloc(room / 64 + 1, sizeof(*used)),
		 *stale = calloc(room / 64 + 1, sizeof(*stale));

	if (!used || !stale) {
		free(used);
		free(stale);
		return false;
	}
	if (space->used) {
		memcpy(used, space->used, (space->high / 64 + 1) * sizeof(*used));
		memcpy(stale, space->stale, (space->high / 64 + 1) * sizeof(*stale));
	}
	space_free(space);
	space->used = used;
	space->stale = stale;
	space->room = room;
	return true;
}

void space_free(struct space *space)
{
	free(space->used);
	free(space->stale);
}

static bool unmark_stale(struct space *space, uint32_t slot)
{
	bool was_stale = space->stale[slot / 64] & bit_of(slot);

	space->stale[slot / 64] &= ~bit_of(slot);
	space->stale_count -= was_stale;
	return was_stale;
}

void space_mark(struct space *space, uint32_t slot)
{
	unmark_stale(space, slot);
	space->used[slot / 64] |= bit_of(slot);
	space->high = MAX(space->high, slot + 1);
	space->count++;
}

void space_mark_stale(struct space *space, uint32_t slot)
{
	space->stale[slot / 64] |= bit_of(slot);
	space->stale_low = space->stale_count++ ? MIN(space->stale_low, slot) : slot;
}

/* The first slot from `slot` on whose bit, exclusive-or `flip`, is set; or `end`. */
static uint32_t find(const uint64_t *bits, uint64_t flip, uint32_t slot, uint32_t end)
{
	for (; slot < end; slot = (slot / 64 + 1) * 64) {
		uint64_t word = (bits[slot / 64] ^ flip) >> slot % 64;

		if (word)
			return MIN(slot + __builtin_ctzll(word), end);
	}
	return end;
}

/* The files grow until a quarter of them is free, for holes that are few are also small. */
uint32_t space_take(struct space *space)
{
	uint32_t end = MIN(space->high, space->limit);
	uint32_t slot = find(space->used, UINT64_MAX, space->rover, end);

	if (slot == end && (end == space->limit || space->count < end - end / 4))
		slot = find(space->used, UINT64_MAX, 0, end);
	space_mark(space, slot);
	space->rover = slot + 1;
	return slot;
}

void space_give(struct space *space, uint32_t slot)
{
	space->used[slot / 64] &= ~bit_of(slot);
	space->count--;
	space_mark_stale(space, slot);
}

uint32_t space_take_stale(struct space *space, uint32_t *first)
{
	uint32_t count = 0;

	if (!space->stale_count)
		return 0;
	*first = find(space->stale, 0, space->stale_low, space->room);
	while (count < LONGEST_RUN && unmark_stale(space, *first + count))
		count++;
	space->stale_low = *first + count;
	return count;
}
