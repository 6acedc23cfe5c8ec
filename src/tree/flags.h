/* The flags of lsattr and chattr, on regular files and directories. */
#pragma once

#include "backing/flags.h"
#include "tree/nodes.h"

int tree_get_flags(struct tree *tree, struct node *node, struct backing_flags *flags);
int tree_set_flags(struct tree *tree, struct node *node, const struct backing_flags *flags);
