/* Allocations that live and die together, so that a constructor checks for failure once. */
#pragma once

#include "util/base.h"

struct arena {
	struct arena_chunk *chunks;
	size_t bytes;
	bool failed; /* some allocation returned NULL */
};

/* Zeroed and aligned to a cache line. Large arrays take no memory until they are touched. */
void *arena_alloc(struct arena *arena, size_t count, size_t size);
void arena_free(struct arena *arena);

/* Takes over all that another arena holds. */
void arena_absorb(struct arena *arena, struct arena *other);

#define ARENA_NEW(arena, pointer, count) ((pointer) = arena_alloc(arena, count, sizeof(*(pointer))))

/* Makes room for element number `count` of a malloc'd array. False, and no change, on failure. */
bool array_reserve(void *array_pointer, size_t *room, size_t count, size_t size);

#define ARRAY_RESERVE(array, room, count) array_reserve(&(array), &(room), count, sizeof(*(array)))
