/* Extended attributes, which carry ACLs too. */
#pragma once

#include "tree/nodes.h"

/* Gets one attribute, or lists them all if `name` is NULL. A `size` of 0 asks for the size. */
ssize_t tree_get_xattr(struct tree *tree, struct node *node, const char *name, char *value,
		       size_t size);

/* Sets an attribute, or removes it if `value` is NULL. */
int tree_set_xattr(struct tree *tree, struct node *node, const char *name, const char *value,
		   size_t size, int flags);
