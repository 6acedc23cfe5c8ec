/* The mounted filesystem: what its operations share. They translate, ask the tree, and reply. */
#pragma once

#define FUSE_USE_VERSION 314

#include <fuse_lowlevel.h>

#include "ahead/paths.h"
#include "fs/delays.h"
#include "fs/settings.h"
#include "insight/trays.h"
#include "tree/handles.h"

struct fs {
	struct fs_config config;
	const char *source, *mountpoint; /* canonical */
	dev_t device;			 /* the mount's */
	struct tree *tree;
	struct fuse_session *session;
	struct observer *observer;
	struct processes processes;
	struct trays trays;
	struct delays delays;
	size_t max_request_bytes;
	atomic_bool direct_mmap; /* the kernel can map a file that was opened for direct I/O */
	atomic_bool lists_always_plus; /* it asks for attributes whether or not it needs them */
	atomic_bool keeps_atime;       /* noatime, as the last remount left it */
	atomic_uint self_waiters;      /* requests that are waiting for others to be served */

	pthread_mutex_t files_lock;
	LIST_HEAD(, open_file) files;
	pthread_mutex_t directories_lock;
	LIST_HEAD(, open_directory) directories;

	struct flights *flights;
	struct retries *retries;
	struct mappings *mappings;
};

struct open_file {
	struct handle handle;
	bool direct;
	bool synchronous;	   /* as opened; a write brings its own flags */
	atomic_bool owes_atime;	   /* to its first read */
	bool mappable;		   /* the kernel may hold dirty pages; see mappings.h */
	struct path_ticket ticket; /* if it has one, the next four tell how it is read */
	_Atomic uint64_t read_end, read_bytes;
	atomic_bool read_start;
	uint64_t size;
	LIST_ENTRY(open_file) entry;
};

static inline struct fs *fs_of(fuse_req_t req)
{
	return fuse_req_userdata(req);
}

static inline struct tree *tree_of(fuse_req_t req)
{
	return fs_of(req)->tree;
}

static inline struct node *fs_node(const struct fs *fs, fuse_ino_t ino)
{
	return ino == FUSE_ROOT_ID ? fs->tree->root : (struct node *)(uintptr_t)ino;
}

static inline struct node *node_of(fuse_req_t req, fuse_ino_t ino)
{
	return fs_node(fs_of(req), ino);
}

static inline fuse_ino_t fs_ino(const struct fs *fs, const struct node *node)
{
	return node == fs->tree->root ? FUSE_ROOT_ID : (uintptr_t)node;
}

/* NULL for the daemon's own opens of the mount. */
static inline struct open_file *file_of(const struct fuse_file_info *info)
{
	return (struct open_file *)(uintptr_t)info->fh;
}

/* Makes the kernel ask for a node's attributes again. It never waits. */
static inline void fs_expire_attributes(const struct fs *fs, const struct node *node)
{
	fuse_lowlevel_notify_inval_inode(fs->session, fs_ino(fs, node), -1, 0);
}

/* Any request on a handle shows that its open has dropped the kernel's outdated pages. */
static inline void fs_confirm_open(const struct handle *handle)
{
	if (handle->node->contents->kernel_epoch < handle->epoch)
		handle->node->contents->kernel_epoch = handle->epoch;
}
