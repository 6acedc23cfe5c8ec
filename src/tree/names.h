/* Removing and renaming. Each goes to the backing, and then brings the tree up to date. */
#pragma once

#include "backing/names.h"
#include "tree/lookup.h"

int tree_remove(struct tree *tree, struct node *parent, const char *name, bool directory);
int tree_rename(struct tree *tree, struct node *parent, const char *name, struct node *new_parent,
		const char *new_name, unsigned flags);

/* For the rest of src/tree: lets go of the data of a file that is deleted, unless it is open. */
void names_drop_deleted(struct tree *tree, struct node *node);
