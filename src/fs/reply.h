/* Replies, in the kernel's terms. A `result` is 0 or more, or -errno. */
#pragma once

#include "fs/fs.h"

void reply_status(fuse_req_t req, int64_t result);

/* For the requests that the kernel makes on its way along a path, which may be an open's. */
void reply_walk_failure(fuse_req_t req, int result);

/* For how long the kernel may keep a name's absence. */
double reply_absence_timeout_s(const struct fs *fs, const struct entry *entry);

/* What to tell the kernel of an entry. It is then taken to know. */
struct fuse_entry_param reply_describe(struct fs *fs, const struct entry *entry);

/* The first takes the entry's lookup. */
void reply_entry(fuse_req_t req, int result, const struct entry *entry);
void reply_attributes(fuse_req_t req, int result, const struct entry *entry);
