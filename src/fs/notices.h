/* Telling the kernel, unasked, that what it was given no longer holds. */
#pragma once

#include "fs/fs.h"
#include "tree/refresh.h"

/* Its calls wait for the kernel's locks, so they are not for a thread that serves requests. */
struct refresh_listener notices_listener(struct fs *fs);

/* Drops the kernel's pages of a range. A request may call it once it has been answered. */
void notices_drop_pages(struct fs *fs, fuse_ino_t ino, off_t offset, off_t bytes);

/* Asks the kernel to forget inodes that the tree has no room for, where they are not in use. */
void notices_prune(struct fs *fs);
