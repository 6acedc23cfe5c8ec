/*
 * The O_PATH descriptors that nodes keep: a directory's while it is in use, and any file's that may
 * have to be reached with no name. One that is idle is closed by age, or it would keep a filesystem
 * inside the backing from being unmounted.
 */
#pragma once

#include "tree/nodes.h"

bool descriptors_start(struct tree *tree);
void descriptors_stop(struct tree *tree);

/* The node's descriptor, on loan until descriptor_return(); or -ENOENT if it has none. */
int descriptor_borrow(struct tree *tree, struct node *node);
void descriptor_return(struct tree *tree, struct node *node);

/* The same, but a node that has none takes `fd`. Otherwise that is closed. */
int descriptor_offer(struct tree *tree, struct node *node, int fd);

/* Keeps the descriptor that is on loan until the kernel forgets the node, and ends the loan. */
void descriptor_pin(struct tree *tree, struct node *node);
bool descriptor_is_pinned_locked(const struct node *node);

/* They are of a mount that has gone. Each is as good as none, until an offer takes its number. */
void descriptors_outdate(struct tree *tree);
bool descriptor_is_usable_locked(const struct node *node);

/* Closes it if it is idle. A pin holds only while the kernel knows the node. */
void descriptor_close_if_idle(struct tree *tree, struct node *node);
