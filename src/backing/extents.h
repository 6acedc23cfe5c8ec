/* Where a file's bytes lie on the disk. */
#pragma once

#include "util/base.h"

struct extent {
	uint64_t offset, address, bytes;
};

struct extents {
	struct extent *list; /* by offset */
	size_t count, room;
	uint64_t start, end; /* the part of the file that was asked about */
};

/*
 * Fills an empty map with at most `most` extents from `offset` on. It stays empty where the backing
 * has no FIEMAP.
 */
void extents_load(struct extents *extents, int fd, uint64_t offset, unsigned most);

/* The disk address of a byte. False for a hole, or beyond what was loaded. */
bool extents_find(const struct extents *extents, uint64_t offset, uint64_t *address);
void extents_free(struct extents *extents);
