/* The tier's own thread. */
#pragma once

#include "tier/folders.h"

/* The slots that a tier of this size has room for, beside its other files. */
uint32_t keeper_capacity(uint64_t size_bytes);

/* It takes the folders, and starts by reading the index. */
bool keeper_start(struct tier *tier, struct saved_folders folders);

/* It is called with no lock held. */
void keeper_stop(struct tier *tier);
