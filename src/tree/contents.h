/* Giving a node a file in the cache, and emptying that file. */
#pragma once

#include "tree/stamps.h"

/* Opens the node in the cache, with no descriptors. `stat` is fresh. */
int contents_open(struct tree *tree, struct node *node, const struct backing_stat *stat,
		  struct cache_file **blocks);

/* Forgets the file's blocks, and takes its stamp and `stat` afresh. */
int contents_reload(struct tree *tree, struct node *node, int fd, struct backing_stat *stat);
