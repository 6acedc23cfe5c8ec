/* Where a file's bytes lie on the disk. */
#pragma once

#include "util/base.h"

struct extent {
	uint64_t offset, address, bytes;
};

struct extents {
	struct extent *list; /* by offset */
	size_t count, room;
};

/* Replaces the map with the file's, from FIEMAP. It is empty where the backing has none. */
void extents_load(struct extents *extents, int fd);

/* The disk address of a byte. False for a hole, or beyond what was loaded. */
bool extents_find(const struct extents *extents, uint64_t offset, uint64_t *address);
void extents_free(struct extents *extents);
