/* Operations on attributes: stat, chmod, chown, truncate, utimes, readlink and statfs. */
#include <errno.h>
#include <fcntl.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "fs/credentials.h"
#include "fs/wire.h"

enum {
	SETS_OWNER = FUSE_SET_ATTR_UID | FUSE_SET_ATTR_GID,
	SETS_TIMES = FUSE_SET_ATTR_ATIME | FUSE_SET_ATTR_MTIME,
	SETS_ANYTHING = FUSE_SET_ATTR_MODE | FUSE_SET_ATTR_SIZE | SETS_OWNER | SETS_TIMES,
};

static void reply_attributes(fuse_req_t req, struct node *node, int result,
			     const struct io_stat *stat)
{
	if (result) {
		reply_status(req, result);
		return;
	}

	struct stat shown = stat->st;

	shown.st_ino = nodes_inode(&fs_of(req)->nodes, shown.st_dev, shown.st_ino);
	node_tell(node, &shown);
	fuse_reply_attr(req, &shown, fs_of(req)->config.attr_timeout_s);
}

static void op_getattr(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *info)
{
	struct node *node = node_of(req, ino);
	struct io_stat stat;

	(void)info;
	reply_attributes(req, node, node_stat(&fs_of(req)->nodes, node, &stat), &stat);
}

static int set_mode(int fd, mode_t mode)
{
	struct fd_path path = io_fd_path(fd);

	return CHECKED(chmod(path.text, mode & ~S_IFMT));
}

static mode_t without_privileges(fuse_req_t req, const struct stat *st)
{
	mode_t mode = st->st_mode & ~S_ISUID;

	if (mode & S_ISGID && (mode & S_IXGRP || !credentials_have_group(req, st->st_gid)))
		mode &= ~S_ISGID;
	return S_ISDIR(mode) ? st->st_mode : mode;
}

static int drop_privileges(fuse_req_t req, int fd)
{
	struct stat st;

	if (fstat(fd, &st))
		return -errno;

	mode_t mode = without_privileges(req, &st);
	int result = mode == st.st_mode ? 0 : set_mode(fd, mode);

	/* A daemon that may not chmod is not root, and the backing will do it on writeback. */
	return result == -EPERM ? 0 : result;
}

int attributes_drop_privileges(fuse_req_t req, struct node *node)
{
	struct fs *fs = fs_of(req);
	struct io_stat stat;

	if (!(node->mode & (S_ISUID | S_ISGID)))
		return 0;

	int fd = node_open(&fs->nodes, node, O_PATH, false, &stat);

	if (fd < 0)
		return fd;

	struct cache_change change = cache_change_begin(fs->cache, fd, "", &stat.identity);
	int result = drop_privileges(req, fd);

	cache_change_end(fs->cache, change, NULL);
	close(fd);
	fuse_lowlevel_notify_inval_inode(fs->session, (uintptr_t)node, -1, 0);
	return result;
}

static int set_size(struct fs *fs, struct node *node, struct fuse_file_info *info, off_t size)
{
	struct handle *handle = info ? handle_of(info) : NULL;

	if (handle && handle->writable)
		return cache_truncate(fs->cache, handle->file, size);

	int result = handle_open(fs, node, O_WRONLY, &handle);

	if (!result) {
		result = cache_truncate(fs->cache, handle->file, size);
		handle_close(fs, handle);
	}
	return result;
}

static struct timespec time_to_set(int wanted, int flag, int now_flag, struct timespec time)
{
	if (wanted & flag && !(wanted & now_flag))
		return time;
	return (struct timespec){ .tv_nsec = wanted & flag ? UTIME_NOW : UTIME_OMIT };
}

static int set_metadata(fuse_req_t req, int fd, const struct io_stat *before, const struct stat *to,
			int wanted)
{
	struct cache *cache = fs_of(req)->cache;
	struct cache_change change = cache_change_begin(cache, fd, "", &before->identity);
	struct fd_path path = io_fd_path(fd);
	struct timespec times[2] = {
		time_to_set(wanted, FUSE_SET_ATTR_ATIME, FUSE_SET_ATTR_ATIME_NOW, to->st_atim),
		time_to_set(wanted, FUSE_SET_ATTR_MTIME, FUSE_SET_ATTR_MTIME_NOW, to->st_mtim),
	};
	int result = 0;

	/* A late writeback could clear these bits again. */
	if (change.file && wanted & FUSE_SET_ATTR_MODE && to->st_mode & (S_ISUID | S_ISGID))
		result = cache_flush(cache, change.file);
	if (!result && (wire_kills_privileges() || !(wanted & SETS_ANYTHING)))
		result = drop_privileges(req, fd);
	if (!result && (wanted & SETS_OWNER || !(wanted & SETS_ANYTHING)))
		result = CHECKED(fchownat(
			fd, "", wanted & FUSE_SET_ATTR_UID ? to->st_uid : (uid_t)-1,
			wanted & FUSE_SET_ATTR_GID ? to->st_gid : (gid_t)-1, AT_EMPTY_PATH));
	if (!result && wanted & FUSE_SET_ATTR_MODE)
		result = S_ISLNK(before->st.st_mode) ? -EOPNOTSUPP : set_mode(fd, to->st_mode);
	if (!result && wanted & SETS_TIMES)
		result = CHECKED(utimensat(AT_FDCWD, path.text, times, 0));
	if (times[1].tv_nsec == UTIME_NOW)
		clock_gettime(CLOCK_REALTIME, &times[1]);
	cache_change_end(cache, change, !result && wanted & FUSE_SET_ATTR_MTIME ? &times[1] : NULL);
	return result;
}

/*
 * An empty request is chown(-1, -1), or the kernel's notice that someone is about to change data.
 * Both clear setuid, the kernel checks neither, and only the owner may do the first. So another's
 * request changes nothing: it is refused unless the file is open for writing, and then the change
 * of data clears the bits itself.
 */
static bool is_strangers_chown(fuse_req_t req, const struct stat *st, int wanted)
{
	uid_t uid = fuse_req_ctx(req)->uid;

	return !(wanted & SETS_ANYTHING) && uid && uid != st->st_uid &&
	       without_privileges(req, st) != st->st_mode;
}

static void op_setattr(fuse_req_t req, fuse_ino_t ino, struct stat *to, int wanted,
		       struct fuse_file_info *info)
{
	struct fs *fs = fs_of(req);
	struct node *node = node_of(req, ino);
	struct io_stat stat;
	int fd = node_open(&fs->nodes, node, O_PATH, false, &stat), result = MIN(fd, 0);

	if (!result && wanted & FUSE_SET_ATTR_SIZE)
		result = set_size(fs, node, info, to->st_size);
	if (!result && is_strangers_chown(req, &stat.st, wanted))
		result = node->writers ? 0 : -EPERM;
	else if (!result)
		result = set_metadata(req, fd, &stat, to, wanted);
	result = result ? result : cache_stat(fs->cache, fd, "", &stat);
	if (fd >= 0)
		close(fd);
	reply_attributes(req, node, result, &stat);
}

static void op_readlink(fuse_req_t req, fuse_ino_t ino)
{
	char target[PATH_MAX + 1] = "";
	struct io_stat stat;
	int fd = node_open(&fs_of(req)->nodes, node_of(req, ino), O_PATH, false, &stat);
	int result = fd < 0 ? fd : CHECKED(readlinkat(fd, "", target, PATH_MAX));

	if (fd >= 0)
		close(fd);
	if (result)
		reply_status(req, result);
	else
		fuse_reply_readlink(req, target);
}

static void op_statfs(fuse_req_t req, fuse_ino_t ino)
{
	struct fs *fs = fs_of(req);
	struct node *node = node_of(req, ino);
	struct io_stat stat;
	struct statvfs st;
	/* Another filesystem may be mounted inside the backing. */
	int fd = node->identity.device == fs->nodes.root.identity.device
			 ? -1
			 : node_open(&fs->nodes, node, O_PATH, false, &stat);
	int result = CHECKED(fstatvfs(fd < 0 ? fs->root_fd : fd, &st));

	if (fd >= 0)
		close(fd);
	if (result)
		reply_status(req, result);
	else
		fuse_reply_statfs(req, &st);
}

void attributes_install(struct fuse_lowlevel_ops *ops)
{
	ops->getattr = op_getattr;
	ops->setattr = op_setattr;
	ops->readlink = op_readlink;
	ops->statfs = op_statfs;
}
