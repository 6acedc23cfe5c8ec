/*
 * Whether the backing is there. While it is away, tree->is_away is set, and whatever needs it is
 * -EHOSTDOWN. Nothing is concluded from its silence.
 */
#pragma once

#include "backing/origin.h"
#include "tree/nodes.h"

/* Starts a thread that watches for it to go and to come back. Without that, the rest do nothing. */
bool presence_start(struct tree *tree, const struct backing_origin *origin);
void presence_stop(struct tree *tree);

/* A call has come to this. Returns what its caller is to hear. */
int64_t presence_hear(struct tree *tree, int64_t result);

/* Asks the backing now. Returns 0 or -EHOSTDOWN. */
int presence_check(struct tree *tree);
