/* The file of folders. */
#pragma once

#include "tier/core.h"

/* The folders that were saved, in order of the id in their tags. It has a reference to each. */
struct saved_folders {
	struct folder **list;
	size_t count;
};

/* The most that their file may take. */
size_t folders_most_bytes(uint64_t size_bytes);

struct saved_folders folders_load(struct tier *tier);
struct folder *folders_find(struct tier *tier, const struct saved_folders *saved, uint32_t id);
void folders_release(struct tier *tier, struct saved_folders *saved);

/* Drops the lock meanwhile. */
void folders_save(struct tier *tier);
