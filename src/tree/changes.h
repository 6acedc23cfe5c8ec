/* Our own changes to a file that has a stamp, and those that wait for its writeback. */
#pragma once

#include "tree/stamps.h"

/*
 * Leaves new times, a new mode or both for the writeback of a dirty file that we made. They are
 * shown at once. False if it is not such a file.
 */
bool stamp_defer(struct tree *tree, const struct node *node, const struct cache_file *blocks,
		 const struct timespec *times, mode_t mode);

/* Gives the backing file any mode that was left so. */
void stamp_settle_mode(const struct node *node, int fd);

/* Goes round a rename, link, chmod... Costs nothing if the file is in no cache. */
struct change {
	struct node *node; /* or NULL */
	struct cache_file *blocks;
	const struct timespec *mtime; /* for the caller to set, if the change did */
	bool sets_atime;	      /* likewise */
};

struct change change_begin(struct tree *tree, struct node *node, int fd, const char *name);
void change_end(struct tree *tree, const struct change *change, int fd, const char *name);

/* The cache goes round its own changes with these. The context is the node. */
void change_begin_for_cache(void *node, int fd);
void change_end_for_cache(void *context, int fd);
