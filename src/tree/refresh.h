/* Looking at the backing again, for all that is known below a path. */
#pragma once

#include "tree/nodes.h"

/* Any thread may call these, with no lock held. */
struct refresh_listener {
	void (*expire_name)(void *context, struct node *parent, const char *name);
	void (*expire_node)(void *context, struct node *node, bool pages_too);
	void *context;
};

struct refresh_tally {
	uint64_t checked, changed;
};

/* Is called a few times a second, on the caller's thread. False gives up. */
typedef bool refresh_progress(void *context, const struct refresh_tally *tally);

/* The path is as for tree_lookup_path(), or "" for everything. It goes on after a failure. */
int refresh_path(struct tree *tree, const char *path, const struct refresh_listener *listener,
		 refresh_progress *progress, void *context, struct refresh_tally *tally);

/* Takes back all that the kernel has been told, and asks the backing nothing. */
int refresh_expire_all(struct tree *tree, const struct refresh_listener *listener);
