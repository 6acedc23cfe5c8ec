/* What our own changes of names do to the directories that they are in. */
#pragma once

#include "tree/nodes.h"

/* Whether we are making one change after another in a distant directory, and know no such name. */
bool parent_is_being_filled(struct tree *tree, const struct node *parent, const char *name);

/* For the rest of src/tree. */

/* Before the change, so that no listing under way is taken for whole. Returns the time. */
int64_t parent_begin_change(struct tree *tree, struct node *parent);

/*
 * After one that began at `start_ns` has succeeded. `fd` is the parent's. It has gained so many
 * subdirectories. `made` is of what the change made, or NULL.
 */
void parent_end_change(struct tree *tree, struct node *parent, int fd, int64_t start_ns,
		       int subdirectories, const struct stat *made);

/* After one that has failed with `result`, which may show that trust was misplaced. Returns it. */
int parent_fail_change(struct tree *tree, struct node *parent, const char *name, int result);

/* The same, for a new name. One that the kernel was told is absent is -ESTALE, so that it looks. */
int parent_fail_making(struct tree *tree, struct node *parent, const char *name, int result);
