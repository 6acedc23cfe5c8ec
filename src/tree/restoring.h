/* Taking a directory's names back from its record in the disk tier. */
#pragma once

#include "tree/nodes.h"

/* Adds those that are not in memory, if the record may have any. Returns whether it did look. */
bool restore_directory(struct tree *tree, struct node *directory);
