/* Each of these fills in one file's operations. */
#pragma once

#include "fs/fs.h"

void names_install(struct fuse_lowlevel_ops *ops);
void attributes_install(struct fuse_lowlevel_ops *ops);
void xattrs_install(struct fuse_lowlevel_ops *ops);
void directories_install(struct fuse_lowlevel_ops *ops);
void open_install(struct fuse_lowlevel_ops *ops);
void data_install(struct fuse_lowlevel_ops *ops);
