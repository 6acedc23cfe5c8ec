/* The tree as a whole. nodes.h says what it is made of, and has the rules for locks. */
#pragma once

#include "cache/cache.h"
#include "tree/nodes.h"

int tree_create(struct backing *backing, struct cache *cache, struct tree **tree);

/* After the cache is destroyed, which lets go of its files. NULL does nothing. */
void tree_destroy(struct tree *tree);
