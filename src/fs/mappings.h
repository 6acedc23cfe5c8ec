/*
 * Pages that programs have dirtied through shared mappings. They are data, though the kernel has
 * not sent them, and it tells us of no mapping: any file that is open to read and write may have
 * some. syncfs() does not wait for them, so a helper thread opens the file through the mount and
 * has them written. Requests must be served meanwhile.
 */
#pragma once

#include "fs/fs.h"

/* Before any backing file is opened; and after the session is unmounted. */
bool mappings_start(struct fs *fs);
void mappings_stop(struct fs *fs);

/* The helper's opens get no handle. */
bool mappings_is_helper(fuse_req_t req);

/* Before a read is answered. */
static inline void mappings_note_read(struct node *node)
{
	if (!node->kernel_has_read)
		node->kernel_has_read = true;
}

/* Whether the kernel could at any moment come to hold data where these attributes show holes. */
bool mappings_may_fill_holes(const struct entry *entry);

/* Whether it may do so already. */
bool mappings_may_have_filled_holes(const struct fs *fs, const struct entry *entry);

/* For a request. False if the pages could not be had soon; then any part may be data. */
bool mappings_push(struct fs *fs, struct node *node);

/* Brings every such page into the cache. */
int mappings_push_all(struct fs *fs);
