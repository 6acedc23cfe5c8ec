/* Getting from a node to its backing file, one checked name at a time and through no symlink. */
#pragma once

#include "tree/stamps.h"

/* A directory's O_PATH descriptor, on loan until descriptor_return(). */
int resolve_directory(struct tree *tree, struct node *directory);

/* A new descriptor, by one of the node's names. `stat` is the backing's, and fresh if `opening`. */
int resolve_by_name(struct tree *tree, struct node *node, int flags, bool opening,
		    struct backing_stat *stat);

/* Sees that the node's `blocks` have a descriptor to read with. -ESTALE if the file has changed. */
int resolve_for_reading(struct tree *tree, struct node *node, struct cache_file *blocks);

/* The same, if anyone has it open on trust, before we change it. NULL does nothing. */
void resolve_for_readers(struct tree *tree, struct node *node);

/* Some descriptor of a node, for calls on its attributes. An open file needs no name for it. */
struct grip {
	struct node *node;
	int fd;
	enum { GRIP_OWN, GRIP_LENT, GRIP_SHARED } kind;
	struct cache_file *blocks; /* held, or NULL */
	struct backing_stat stat;  /* the backing's */
};

/* Whatever this returns, grip_release() follows. */
int grip_take(struct tree *tree, struct node *node, struct grip *grip);

/* Takes its `stat` again. */
int grip_look(struct tree *tree, struct grip *grip);
void grip_release(struct tree *tree, const struct grip *grip);
