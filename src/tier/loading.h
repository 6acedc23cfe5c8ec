/* Making the index from the tags. */
#pragma once

#include "tier/folders.h"

/* For the keeper. It drops the lock now and then, and the tier is used meanwhile. */
void loading_run(struct tier *tier, struct saved_folders *folders);
