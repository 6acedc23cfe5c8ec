/* Which slots of the disk are in use. */
#pragma once

#include "util/base.h"

struct space {
	uint64_t *used, *stale; /* bits; a stale slot is free, but its tag still says otherwise */
	uint32_t room;		/* of those arrays */
	uint32_t limit;		/* no slot is taken from here on */
	uint32_t high;		/* how many the files have */
	uint32_t count, rover;
	uint32_t stale_count, stale_low;
};

/* False, and no change, if there is no memory. */
bool space_reserve(struct space *space, uint32_t room);
void space_free(struct space *space);

void space_mark(struct space *space, uint32_t slot);
void space_mark_stale(struct space *space, uint32_t slot);

/* There must be fewer in use than the limit. One take after another gives neighbours if it can. */
uint32_t space_take(struct space *space);
void space_give(struct space *space, uint32_t slot);

/* The lowest run of stale slots, which are then no longer so. Returns its length, or 0. */
uint32_t space_take_stale(struct space *space, uint32_t *first);
