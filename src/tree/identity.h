/* Whether what a name leads to is still the file that a node stands for. */
#pragma once

#include "tree/stamps.h"

/* `stat` is of one of the node's names. This may call on the backing, and may orphan the node. */
bool identity_matches(struct tree *tree, struct node *node, const struct backing_stat *stat,
		      bool opening);

/*
 * Looks at a file through a descriptor that the cache has for its `blocks`. It is -ESTALE if the
 * backing would describe another file; the node is then an orphan.
 */
int identity_examine(struct tree *tree, struct node *node, struct cache_file *blocks, bool opening,
		     struct backing_stat *stat);
