/* The mounted filesystem: what its operations share. */
#pragma once

#define FUSE_USE_VERSION 314

#include <fuse_lowlevel.h>
#include <limits.h>

#include "fs/config.h"
#include "insight/observer.h"
#include "insight/processes.h"
#include "tree/nodes.h"

enum { FS_BOUNCES = 256 };

struct fs {
	struct fs_config config;
	const char *source, *mountpoint; /* canonical */
	int root_fd;
	struct cache *cache;
	struct nodes nodes;
	struct fuse_session *session;
	struct observer *observer;
	struct processes processes;
	size_t max_request_bytes;
	atomic_bool direct_mmap; /* the kernel can map a file that was opened for direct I/O */
	_Atomic uint64_t bounces[FS_BOUNCES]; /* see open.c */
};

/* An open file. */
struct handle {
	struct cache_file *file;
	struct node *node;
	struct cache_stream stream;
	uint64_t epoch;
	int append_fd; /* for a file that may only be appended to; otherwise -1 */
	bool writable, direct;
	bool synchronous;	/* as opened; a write brings its own flags */
	atomic_bool owes_atime; /* to its first read */
};

static inline struct fs *fs_of(fuse_req_t req)
{
	return fuse_req_userdata(req);
}

static inline struct node *node_of(fuse_req_t req, fuse_ino_t ino)
{
	return ino == FUSE_ROOT_ID ? &fs_of(req)->nodes.root : (struct node *)(uintptr_t)ino;
}

static inline struct handle *handle_of(const struct fuse_file_info *info)
{
	return (struct handle *)(uintptr_t)info->fh;
}

/* Any request on a handle shows that its open has dropped the kernel's outdated pages. */
static inline void handle_confirm(const struct handle *handle)
{
	if (handle->node->epoch < handle->epoch)
		handle->node->epoch = handle->epoch;
}

/* 0, or -errno after a system call that returned this. */
#define CHECKED(call) ((call) < 0 ? -errno : 0)

static inline void reply_status(fuse_req_t req, int64_t result)
{
	fuse_reply_err(req, result < 0 ? (int)-result : 0);
}

/* Each of these fills in its file's operations. */
void names_install(struct fuse_lowlevel_ops *ops);
void attributes_install(struct fuse_lowlevel_ops *ops);
void xattrs_install(struct fuse_lowlevel_ops *ops);
void directories_install(struct fuse_lowlevel_ops *ops);
void open_install(struct fuse_lowlevel_ops *ops);
void data_install(struct fuse_lowlevel_ops *ops);

/* names.c: each counts a lookup and fills in the reply to it. See nodes_add(). */
int entry_for(struct fs *fs, struct node *parent, const char *name, const struct io_stat *stat,
	      uint64_t asked_at, struct fuse_entry_param *entry);
int entry_look_up(struct fs *fs, struct node *parent, int fd, const char *name,
		  struct fuse_entry_param *entry);

/* open.c: a handle for the daemon's own use, and the end of any handle. */
int handle_open(struct fs *fs, struct node *node, int flags, struct handle **handle);
void handle_close(struct fs *fs, struct handle *handle);

/* open.c: after a flush, makes the kernel drop a ctime from before it. */
void handle_flushed(struct fs *fs, const struct handle *handle);

/* attributes.c: what a write by someone without CAP_FSETID does to setuid and setgid. */
int attributes_drop_privileges(fuse_req_t req, struct node *node);
