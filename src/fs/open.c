/* Opening, creating and closing files. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "fs/credentials.h"

enum { DAY_S = 24 * 60 * 60 };

/* A descriptor for the backing file, and what it is good for. */
struct opened {
	int fd, flags;
	struct io_stat stat;
};

/*
 * A writer gets to read too, so that the cache can fill the rest of a block, and never appends:
 * the kernel has chosen the offset. If the backing refuses, these are the ways that come next.
 */
static int backing_flags(int flags)
{
	return (flags & O_ACCMODE) == O_RDONLY ? O_RDONLY : O_RDWR;
}

static bool fall_back(struct opened *opened, int flags)
{
	if (opened->fd == -EACCES && (flags & O_ACCMODE) == O_WRONLY && opened->flags & O_RDWR)
		opened->flags ^= O_RDWR | O_WRONLY;
	else if (opened->fd == -EPERM && flags & O_APPEND && !(opened->flags & O_APPEND))
		opened->flags |= O_APPEND;
	else
		return false;
	return true;
}

static struct opened open_node(struct fs *fs, struct node *node, int flags, bool by_name)
{
	struct opened opened = { .flags = backing_flags(flags) };

	do
		opened.fd = node_open(&fs->nodes, node, opened.flags, by_name, &opened.stat);
	while (fall_back(&opened, flags));
	return opened;
}

/* An unlink since the backing file was opened may have thrown away its unwritten data. */
static int open_in_cache(struct fs *fs, struct node *node, struct cache_opening *opening,
			 struct cache_file **file)
{
	int result = cache_open(fs->cache, opening, file);

	if (result || *file == node->file || !node_is_deleted(&fs->nodes, node))
		return result;
	cache_close(fs->cache, *file);
	return -ENOENT;
}

/* Takes the descriptor, and brings opened->stat up to date with unwritten data. */
static int handle_create(struct fs *fs, struct node *node, struct opened *opened,
			 struct handle **created)
{
	char buffer[PATH_MAX];
	int access = opened->flags & O_ACCMODE;
	bool appends = opened->flags & O_APPEND;
	struct cache_opening opening = { .fd = opened->fd,
					 .readable = access != O_WRONLY,
					 .writable = access != O_RDONLY && !appends,
					 .stat = opened->stat,
					 .path = node_path(&fs->nodes, node, buffer,
							   sizeof(buffer)) };
	struct handle *handle = calloc(1, sizeof(*handle));
	struct cache_file *none = NULL;
	int append_fd = appends ? fcntl(opened->fd, F_DUPFD_CLOEXEC, 0) : -1;
	int result = !handle ? -ENOMEM : appends && append_fd < 0 ? -EMFILE : 0;

	if (result)
		close(opened->fd);
	if (result || (result = open_in_cache(fs, node, &opening, &handle->file))) {
		if (append_fd >= 0)
			close(append_fd);
		free(handle);
		return result;
	}
	if (atomic_compare_exchange_strong(&node->file, &none, handle->file)) {
		cache_watch(fs->cache, handle->file);
		node->epoch = opening.epoch;
	}
	handle->node = node;
	handle->epoch = opening.epoch;
	handle->append_fd = append_fd;
	handle->writable = access != O_RDONLY;
	node->writers += handle->writable;
	opened->stat = opening.stat;
	*created = handle;
	return 0;
}

int handle_open(struct fs *fs, struct node *node, int flags, struct handle **handle)
{
	struct opened opened = open_node(fs, node, flags, false);

	return opened.fd < 0 ? opened.fd : handle_create(fs, node, &opened, handle);
}

void handle_close(struct fs *fs, struct handle *handle)
{
	handle->node->writers -= handle->writable;
	cache_close(fs->cache, handle->file);
	if (handle->append_fd >= 0)
		close(handle->append_fd);
	free(handle);
}

void handle_flushed(struct fs *fs, const struct handle *handle)
{
	if (atomic_exchange(&handle->node->told_early, false))
		fuse_lowlevel_notify_inval_inode(fs->session, (uintptr_t)handle->node, -1, 0);
}

/* The rule of relatime. */
static bool is_atime_due(const struct stat *st)
{
	int64_t atime_ns = timespec_ns(st->st_atim);

	return atime_ns <= MAX(timespec_ns(st->st_mtim), timespec_ns(st->st_ctim)) ||
	       st->st_atime <= time(NULL) - DAY_S;
}

/* Readies a handle for a caller, and fills in the reply. */
static void describe(fuse_req_t req, struct handle *handle, const struct stat *st,
		     struct fuse_file_info *info)
{
	const struct fs *fs = fs_of(req);

	if (handle->writable && credentials_limited_user(req))
		cache_write_as(handle->file, credentials_limited_user(req));
	handle->owes_atime = !fs->config.noatime && !(info->flags & O_NOATIME) &&
			     (handle->writable || is_atime_due(st));
	handle->direct = fs->config.direct_io || (info->flags & O_DIRECT && fs->direct_mmap);
	handle->synchronous = fs->config.sync || info->flags & O_DSYNC;
	info->fh = (uintptr_t)handle;
	info->direct_io = handle->direct;
	info->keep_cache = handle->epoch == handle->node->epoch;
	info->noflush = !handle->writable;
}

/*
 * The kernel may have checked permissions, or be about to append, on attributes from before
 * someone else's change. ESTALE bounces the open: the kernel looks the path up again and retries,
 * once. So that the retry is never bounced, a table holds who was bounced a moment ago.
 */
static _Atomic uint64_t *bounce_slot(fuse_req_t req)
{
	return &fs_of(req)->bounces[fuse_req_ctx(req)->pid % FS_BOUNCES];
}

static uint64_t bounce_mark(fuse_req_t req)
{
	return (uint64_t)(now_ns() / (100 * NS_PER_MS)) << 32 | (uint32_t)fuse_req_ctx(req)->pid;
}

static bool was_bounced(fuse_req_t req)
{
	uint64_t since =
		*bounce_slot(req) ? bounce_mark(req) - atomic_exchange(bounce_slot(req), 0) : 1;

	return since == 0 || since == UINT64_C(1) << 32;
}

static bool kernel_is_behind(const struct node *node, const struct handle *handle,
			     const struct stat *st)
{
	bool others_write = node->writers > handle->writable;

	return node->mode != st->st_mode || node->uid != st->st_uid || node->gid != st->st_gid ||
	       (node->size != (uint64_t)st->st_size &&
		(!others_write || handle->epoch != node->epoch));
}

static void op_open(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *info)
{
	struct fs *fs = fs_of(req);
	struct node *node = node_of(req, ino);
	bool retry = was_bounced(req);
	struct opened opened = open_node(fs, node, info->flags, !retry);
	struct handle *handle = NULL;
	int result = opened.fd < 0 ? opened.fd : handle_create(fs, node, &opened, &handle);

	if (!result && kernel_is_behind(node, handle, &opened.stat.st)) {
		fuse_lowlevel_notify_inval_inode(fs->session, ino, -1, 0);
		if (!retry) {
			handle_close(fs, handle);
			result = -ESTALE;
		}
	}
	/* The caller may have asked for O_CREAT, which the kernel does not pass on. */
	if (result == -ENOENT && !retry)
		result = -ESTALE;
	if (result == -ESTALE && !retry)
		*bounce_slot(req) = bounce_mark(req);
	if (result) {
		reply_status(req, result);
		return;
	}
	describe(req, handle, &opened.stat.st, info);
	if (fuse_reply_open(req, info))
		handle_close(fs, handle);
}

/* Always exclusive: the kernel has checked the right to create, not to open what is there. */
static struct opened create_file(fuse_req_t req, struct node *parent, const char *name, mode_t mode,
				 int flags)
{
	struct nodes *nodes = &fs_of(req)->nodes;
	int fd = node_borrow(nodes, parent), result;
	struct opened opened = { .fd = fd, .flags = O_RDWR };

	if (fd < 0)
		return opened;
	mode = credentials_mask(req, fd, mode);
	credentials_assume(req);
	opened.fd = openat(fd, name, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, mode & ~S_IFMT);
	if (opened.fd < 0)
		opened.fd = errno == EEXIST && !(flags & O_EXCL) ? -ESTALE : -errno;
	credentials_resume(req);
	node_return(nodes, parent);
	if (opened.fd >= 0 && (result = io_stat(opened.fd, "", &opened.stat))) {
		close(opened.fd);
		opened.fd = result;
	}
	return opened;
}

static void op_create(fuse_req_t req, fuse_ino_t ino, const char *name, mode_t mode,
		      struct fuse_file_info *info)
{
	struct fs *fs = fs_of(req);
	struct opened opened = create_file(req, node_of(req, ino), name, mode, info->flags);
	struct fuse_entry_param entry;
	struct handle *handle;
	int result = opened.fd < 0 ? opened.fd
				   : entry_for(fs, node_of(req, ino), name, &opened.stat,
					       fs->nodes.clock, &entry);

	if (result) {
		if (opened.fd >= 0)
			close(opened.fd);
		reply_status(req, result);
		return;
	}

	struct node *node = node_of(req, entry.ino);

	if ((result = handle_create(fs, node, &opened, &handle))) {
		reply_status(req, result);
	} else {
		describe(req, handle, &opened.stat.st, info);
		if (!fuse_reply_create(req, &entry, info))
			return;
		handle_close(fs, handle);
	}
	nodes_forget(&fs->nodes, node, 1);
}

static void op_flush(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *info)
{
	struct handle *handle = handle_of(info);
	int result = handle->writable ? cache_flush_for_close(fs_of(req)->cache, handle->file) : 0;

	(void)ino;
	handle_flushed(fs_of(req), handle);
	reply_status(req, result);
}

static void op_release(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *info)
{
	struct handle *handle = handle_of(info);

	(void)ino;
	/* Mapped writes can follow the last close. Nobody hears a failure now, so it is kept. */
	if (handle->writable)
		cache_flush_unheard(fs_of(req)->cache, handle->file);
	handle_confirm(handle);
	handle_close(fs_of(req), handle);
	reply_status(req, 0);
}

void open_install(struct fuse_lowlevel_ops *ops)
{
	ops->open = op_open;
	ops->create = op_create;
	ops->flush = op_flush;
	ops->release = op_release;
}
