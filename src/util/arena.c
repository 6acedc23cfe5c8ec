/* Grouped allocations and growing arrays. */
#include "util/arena.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { LINE_BYTES = 64, PAGE_BYTES = 4096 };

struct arena_chunk {
	struct arena_chunk *next;
};

static char *align_up(char *pointer, size_t to)
{
	return pointer + (-(uintptr_t)pointer & (to - 1));
}

void *arena_alloc(struct arena *arena, size_t count, size_t size)
{
	struct arena_chunk *chunk = NULL;
	size_t bytes;

	if (!__builtin_mul_overflow(count, size, &bytes) && bytes < SIZE_MAX / 2)
		chunk = calloc(1, bytes + sizeof(*chunk) + LINE_BYTES);
	if (!chunk) {
		arena->failed = true;
		return NULL;
	}
	chunk->next = arena->chunks;
	arena->chunks = chunk;
	arena->bytes += bytes;

	char *memory = align_up((char *)(chunk + 1), LINE_BYTES);

	/* Big tables are read at random, and would miss the TLB every time. */
	if (bytes >= 4 * MIB)
		madvise(align_up(memory, PAGE_BYTES), bytes - PAGE_BYTES, MADV_HUGEPAGE);
	return memory;
}

void arena_free(struct arena *arena)
{
	struct arena_chunk *chunk = arena->chunks;

	*arena = (struct arena){ 0 };
	while (chunk) {
		struct arena_chunk *next = chunk->next;

		free(chunk);
		chunk = next;
	}
}

void arena_absorb(struct arena *arena, struct arena *other)
{
	struct arena_chunk **end = &arena->chunks;

	while (*end)
		end = &(*end)->next;
	*end = other->chunks;
	arena->bytes += other->bytes;
	*other = (struct arena){ 0 };
}

bool array_reserve(void *array_pointer, size_t *room, size_t count, size_t size)
{
	size_t larger = MAX(count + count / 2, 15) + 1;
	void *array;

	if (count < *room)
		return true;
	memcpy(&array, array_pointer, sizeof(array));
	array = reallocarray(array, larger, size);
	if (!array)
		return false;
	memcpy(array_pointer, &array, sizeof(array));
	*room = larger;
	return true;
}
