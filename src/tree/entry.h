/* What a file's attributes are. */
#pragma once

#include "tree/resolve.h"

/* A node, and the attributes to show: ours where we have written, and with its own number. */
struct entry {
	struct node *node;
	struct stat st;
	int64_t age_ns,
		name_age_ns; /* of what was answered from memory; the latter of absence too */
};

int tree_stat(struct tree *tree, struct node *node, struct entry *entry);

/* The kernel has been given these attributes. */
void tree_tell(const struct entry *entry);

/* For the rest of src/tree. */

/* `st` is the backing's, and `blocks` is NULL if the cache has none. */
void entry_fill(struct tree *tree, struct node *node, const struct cache_file *blocks,
		const struct stat *st, struct entry *entry);

/* The two halves of tree_stat(). The first is false if what was seen is not trusted. */
bool entry_from_memory(struct tree *tree, struct node *node, struct entry *entry);
int entry_from_backing(struct tree *tree, struct node *node, struct entry *entry);

/* Fills in an entry from the backing's attributes, first forgetting blocks that they outdate. */
void entry_show(struct tree *tree, struct grip *grip, struct entry *entry);

/* Fills in an entry from those that were last seen, however long ago. */
void entry_recall(struct tree *tree, struct node *node, struct entry *entry);
