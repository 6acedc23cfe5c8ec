/* Keeping the tier's records up with what is known of each directory. */
#pragma once

#include "tree/nodes.h"

/* Starts a thread that saves every few seconds. Without a tier, none of these does anything. */
bool saving_start(struct tree *tree);
void saving_stop(struct tree *tree); /* after a last save */

/* After metadata_ttl has changed. */
void saving_follow_trust(struct tree *tree);

/* Saves every record that is behind, and waits for the disk. */
void saving_catch_up(struct tree *tree);

/* Around a change of the backing's names or attributes. */
void saving_begin_change(struct tree *tree);
void saving_end_change(struct tree *tree);
