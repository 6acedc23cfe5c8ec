/* A cache in front of one scratch file, beside a copy of what the file should hold. */
#pragma once

#include "tests/unit/unit.h"
#include "tree/transfers.h"

enum { RIG_BYTES = 1 << 20, RIG_BLOCK = 4096 };

struct rig {
	struct cache *cache;
	struct backing backing;
	struct tree *tree;
	struct handle handle;
	struct cache_file *file; /* the handle's, or NULL */
	char expected[RIG_BYTES];
	size_t size;
	uint64_t random;
};

/* Writes `size` random bytes to the backing file. */
struct rig *rig_new(size_t size, uint64_t seed);

/* Makes the cache from mount options, and opens the file. False on failure. */
bool rig_start(struct rig *rig, const char *options);
int rig_open(struct rig *rig);
void rig_close(struct rig *rig);
void rig_stop(struct rig *rig);

/* These return what the cache does, keep `expected` up to date, and check all that they can. */
int rig_read(struct rig *rig, size_t offset, size_t bytes);
ssize_t rig_write(struct rig *rig, size_t offset, size_t bytes);
int rig_truncate(struct rig *rig, size_t size);
int rig_random_step(struct rig *rig);

bool rig_backing_matches(const struct rig *rig);
uint64_t rig_counter(struct rig *rig, enum counter counter);
