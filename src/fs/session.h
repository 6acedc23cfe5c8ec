/* The FUSE session: mounting, and what is agreed with the kernel. */
#pragma once

#include "fs/fs.h"

/* `cache_bytes` is the most that the cache is expected to have. */
int session_mount(struct fs *fs, uint64_t cache_bytes, struct error *error);
bool session_is_mounted(const struct fs *fs);

/* The rights that the mount must withhold, because the backing directory's does. */
unsigned long session_limits(const struct fs *fs);

/* Has the kernel send the mapped pages that it holds dirty. Requests must still be served. */
int session_push_pages(struct fs *fs);

/* Closes the files that are still open. False if that shows data to be lost. */
bool session_unmount(struct fs *fs);
void session_destroy(struct fs *fs);
