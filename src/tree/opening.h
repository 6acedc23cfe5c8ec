/* Opening and creating regular files. */
#pragma once

#include "backing/names.h"
#include "tree/handles.h"

struct opening {
	int flags; /* the access mode, O_APPEND, O_NONBLOCK and O_TRUNC count */
	/*
	 * The kernel has checked permissions, and may be about to append, on the attributes that it
	 * was told. If they are out of date, or the name is another file's, the open is -ESTALE,
	 * and the kernel looks again and retries. It does that once, so the retry gets what there
	 * is.
	 */
	enum {
		OPEN_FIRST_TRY,
		OPEN_LAST_TRY,
		OPEN_UNCHECKED, /* a last try, of a file that the kernel meant to create */
		OPEN_FOR_DAEMON,
		OPEN_FOR_DAEMON_ON_TRUST, /* where the tier has some of the file */
	} turn;

	struct entry entry;	/* returned */
	bool kernel_is_behind;	/* likewise */
	struct stat backing_st; /* likewise, unless it is opened on trust */
};

int handle_open(struct tree *tree, struct node *node, struct opening *opening,
		struct handle *handle);

/* Counts a lookup. It is -EEXIST if the name is taken. */
int handle_create(struct tree *tree, struct node *parent, const char *name,
		  const struct backing_recipe *recipe, struct opening *opening,
		  struct handle *handle);

/* The same for O_TMPFILE, where a file needs no name to be known by. */
int handle_create_nameless(struct tree *tree, struct node *parent,
			   const struct backing_recipe *recipe, struct opening *opening,
			   struct handle *handle);

/* For the daemon, by a path as for tree_lookup_path(). */
int handle_open_path(struct tree *tree, const char *path, int flags, struct handle *handle);
