/* Changing attributes, and asking for those that stat() does not give. */
#pragma once

#include "tree/handles.h"

enum { SET_MODE = 1, SET_OWNER = 2, SET_SIZE = 4, SET_TIMES = 8 };

struct setting {
	unsigned what;
	bool drops_privileges; /* as a write by someone without CAP_FSETID does */
	mode_t mode;
	uid_t uid; /* or -1 */
	gid_t gid; /* likewise */
	uint64_t size;
	struct timespec times[2];    /* as for utimensat() */
	const struct handle *handle; /* that the caller named, or NULL */
};

int tree_set_attributes(struct tree *tree, struct node *node, const struct setting *setting,
			struct entry *entry);

/*
 * The same, for an mtime that the kernel has kept. One that `is_written` with data must not fail a
 * close: a writer who is not the owner may be refused it, and the write has left a time of its own.
 */
int tree_take_mtime(struct tree *tree, struct node *node, const struct setting *setting,
		    bool is_written, struct entry *entry);

/* What a write by someone without CAP_FSETID does to setuid and setgid. */
int tree_drop_privileges(struct tree *tree, struct node *node);

/* `target` has room for PATH_MAX bytes and a terminator. */
int tree_readlink(struct tree *tree, struct node *node, char *target);
int tree_statfs(struct tree *tree, struct node *node, struct statvfs *st);
