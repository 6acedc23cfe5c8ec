/* Opening, creating and closing regular files. */
#pragma once

#include "backing/names.h"
#include "tree/lookup.h"

struct handle {
	struct node *node;
	struct cache_file *blocks;
	/*
	 * The cache's descriptors, as a rule. A writer has its own where the backing must get each
	 * write as it comes: without TRUST_ANY_ORDER, and for a file that may only be appended to.
	 */
	struct backing_file *io;
	struct cache_stream stream;
	uint64_t epoch;
	bool writable, appends_only;
	atomic_bool has_read;
	bool is_trusting; /* it was opened with no call on the backing */
};

struct opening {
	int flags; /* the access mode, O_APPEND, O_NONBLOCK and O_TRUNC count */
	/*
	 * The kernel has checked permissions, and may be about to append, on the attributes that it
	 * was told. If they are out of date, or the name is another file's, the open is -ESTALE,
	 * and the kernel looks again and retries. It does that once, so the retry gets what there
	 * is.
	 */
	enum {
		OPEN_FIRST_TRY,
		OPEN_LAST_TRY,
		OPEN_UNCHECKED, /* a last try, of a file that the kernel meant to create */
		OPEN_FOR_DAEMON,
	} turn;

	struct entry entry;    /* returned */
	bool kernel_is_behind; /* likewise */
};

int handle_open(struct tree *tree, struct node *node, struct opening *opening,
		struct handle *handle);

/* Counts a lookup. It is -EEXIST if the name is taken. */
int handle_create(struct tree *tree, struct node *parent, const char *name,
		  const struct backing_recipe *recipe, struct opening *opening,
		  struct handle *handle);

/* For the daemon, by a path as for tree_lookup_path(). */
int handle_open_path(struct tree *tree, const char *path, int flags, struct handle *handle);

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
