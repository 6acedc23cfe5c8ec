/* Whether what a name leads to is still the file that a node stands for. */
#pragma once

#include "tree/stamps.h"

/*
 * `stat` is of `name` in `fd`, or of `fd` if that is "", which one of the node's names leads to.
 * This may call on the backing, and may take the node's names away.
 */
bool identity_matches(struct tree *tree, struct node *node, int fd, const char *name,
		      const struct backing_stat *stat, bool opening);

/*
 * Looks at a file through a descriptor that the cache has for its `blocks`. It is -ESTALE if the
 * backing would describe another file; the node then has no name.
 */
int identity_examine(struct tree *tree, struct node *node, struct cache_file *blocks, bool opening,
		     struct backing_stat *stat);
