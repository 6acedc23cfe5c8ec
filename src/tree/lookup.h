/* Which file a name means. */
#pragma once

#include "tree/entry.h"

enum lookup_kind {
	LOOKUP_TRUSTING,
	/*
	 * The same, but the kernel will remember it. It then asks again only to make sure, before
	 * it creates or replaces something, and that goes to the backing.
	 */
	LOOKUP_FOR_KERNEL,
	LOOKUP_FOR_LISTING, /* the kernel will remember it, but has not asked */
	LOOKUP_IN_MEMORY,   /* the same, but it is -EAGAIN rather than ask the backing */
	LOOKUP_FRESH,
};

/* Counts a lookup, until tree_forget(). */
int tree_lookup(struct tree *tree, struct node *parent, const char *name, enum lookup_kind kind,
		struct entry *entry);
void tree_forget(struct tree *tree, struct node *node, uint64_t count);

/* A fresh one, after which the file stays within reach for a moment, should it lose the name. */
int tree_lookup_to_open(struct tree *tree, struct node *parent, const char *name,
			struct entry *entry);

/* A trusting one, of a path below the backing directory that has no symbolic link in it. */
int tree_lookup_path(struct tree *tree, const char *path, struct entry *entry);

/* Whether it is neither empty nor . nor .., and so can be looked up. */
bool lookup_is_plain_name(const char *name);

/* For the rest of src/tree. */

/* A lookup of what we have just made, which is no file that the tree knew by that name. */
int lookup_made(struct tree *tree, struct node *parent, const char *name,
		const struct backing_stat *stat, struct entry *entry);

/* The same for a file that has no name, and counts as deleted until it is linked. */
int lookup_made_nameless(struct tree *tree, struct node *parent, const struct backing_stat *stat,
			 struct entry *entry);
