/* Each of these fills in one file's operations. */
#pragma once

#include "fs/fs.h"

void names_install(struct fuse_lowlevel_ops *ops);
void attributes_install(struct fuse_lowlevel_ops *ops);
void xattrs_install(struct fuse_lowlevel_ops *ops);
void directories_install(struct fuse_lowlevel_ops *ops);
void open_install(struct fuse_lowlevel_ops *ops);
void data_install(struct fuse_lowlevel_ops *ops);

/*
 * Once no more requests are served. Even a clean unmount leaves some open, for the kernel drops the
 * releases that it has not sent yet.
 */
void directories_close_all(struct fs *fs);
bool open_close_all(struct fs *fs); /* false if a writer's data did not reach the backing */
