/* The tree as a whole. nodes.h says what it is made of, and has the rules for locks. */
#pragma once

#include "cache/cache.h"
#include "tree/nodes.h"

/* `tier` may be NULL. If the backing `is_absent`, `root` is as backing_attach_absent() gave it. */
struct tree_parts {
	struct backing *backing;
	struct cache *cache;
	struct tier *tier;
	struct backing_stat root;
	bool is_absent;
};

int tree_create(const struct tree_parts *parts, struct tree **tree);

/* After the cache is destroyed, which lets go of its files. NULL does nothing. */
void tree_destroy(struct tree *tree);
