/* The attributes that the backing last gave for a node. */
#pragma once

#include "tree/nodes.h"

void node_see_locked(struct tree *tree, struct node *node, const struct backing_stat *stat);
void node_see(struct tree *tree, struct node *node, const struct backing_stat *stat);

void node_recall_locked(const struct node *node, struct backing_stat *stat);
void node_recall(struct tree *tree, const struct node *node, struct backing_stat *stat);
