/* Files' copies in the disk tier. A copy's version is the file's stamp. Without a tier these do
 * nothing. */
#pragma once

#include "tree/stamps.h"

/* How many pages the tier has of the file, as it was last seen, that an open would accept. */
uint64_t copy_count_pages(struct tree *tree, const struct node *node);

/* These three need contents->lock. */

/* For new contents. What the tier has of their stamp may settle a doubt, or raise one. */
void copy_open(const struct node *node, struct contents *contents);

/* After any change of the stamp, or of what is thought of it. `is_ours` if we have just written. */
void copy_follow(struct node *node, bool is_ours);

/* Drops the copy's pages. */
void copy_reset(struct node *node);

/* We have changed names. */
void copies_remove_locked(struct tree *tree, const struct node *parent, const char *name);
void copies_rename_locked(struct tree *tree, const struct node *parent, const char *name,
			  const struct node *new_parent, const char *new_name, bool exchange);
