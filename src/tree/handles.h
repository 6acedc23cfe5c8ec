/* An open regular file. */
#pragma once

#include "tree/lookup.h"

struct handle {
	struct node *node;
	struct cache_file *blocks;
	/*
	 * The cache's descriptors, as a rule. A writer has its own where the backing must get each
	 * write as it comes: without TRUST_ANY_ORDER, and for a file that may only be appended to.
	 */
	struct backing_file *io;
	uint64_t epoch;
	bool writable, appends_only;
	atomic_bool has_read;
	bool is_trusting; /* it was opened with no call on the backing */
};

/* What close() owes a writer. Sets `times_moved` if the file's times are others now. */
int handle_flush(struct tree *tree, const struct handle *handle, bool *times_moved);
void handle_close(struct tree *tree, const struct handle *handle);

static inline bool handle_has_own_descriptor(const struct handle *handle)
{
	return handle->io != cache_descriptors(handle->blocks);
}

/* Whether its writes go to the backing as they come. Another node may be waiting for them. */
static inline bool handle_writes_through(const struct handle *handle)
{
	return handle_has_own_descriptor(handle) || handle->node->shared;
}
