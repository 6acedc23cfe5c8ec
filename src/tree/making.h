/* New names, other than those that an open creates. */
#pragma once

#include "backing/names.h"
#include "tree/lookup.h"

/* These two count a lookup. A link is a node of its own unless the backing can prove it is one. */
int tree_make(struct tree *tree, struct node *parent, const char *name,
	      const struct backing_recipe *recipe, struct entry *entry);
int tree_link(struct tree *tree, struct node *node, struct node *parent, const char *name,
	      struct entry *entry);
