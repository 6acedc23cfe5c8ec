/*
 * On ESTALE the kernel walks a path afresh and tries its open again, but only once, and nothing in
 * a request says that it is that retry. So this follows the threads that were sent back.
 */
#pragma once

#include "fs/fs.h"

struct retries *retries_create(void);

/* The caller is being sent back from an open of `node`, or from a create if that is NULL. */
void retries_expect(fuse_req_t req, const struct node *node);

/* The same, from a request that may or may not be part of an open. */
void retries_expect_if_opening(fuse_req_t req);

/* Whether a lookup may be a retry's; and what it found, which is NULL for nothing. */
bool retries_under_way(fuse_req_t req);
void retries_note_lookup(fuse_req_t req, const struct node *node);

/* Whether this open of `node`, or this create, is the retry. It ends any that was expected. */
bool retries_take(fuse_req_t req, const struct node *node);
