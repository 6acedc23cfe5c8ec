/* The system calls that get and set attributes. */
#include "backing/attributes.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/sysmacros.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "backing/caller.h"

bool backing_same_identity(const struct backing_identity *a, const struct backing_identity *b)
{
	return a->device == b->device && a->inode == b->inode && a->birth_ns == b->birth_ns;
}

/* Without the device number, which can differ after a reboot. */
uint64_t backing_identity_hash(const struct backing_identity *identity)
{
	return hash_u64(hash_u64(identity->inode) + identity->birth_ns);
}

struct fd_path backing_fd_path(int fd)
{
	struct fd_path path;

	snprintf(path.text, sizeof(path.text), "/proc/self/fd/%d", fd);
	return path;
}

static struct timespec to_timespec(struct statx_timestamp time)
{
	return (struct timespec){ time.tv_sec, time.tv_nsec };
}

static int stat_with(int fd, const char *name, int flags, struct backing_stat *out)
{
	struct statx got;
	int result;

	*out = (struct backing_stat){ .asked_ns = now_ns() };
	flags |= AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT | (*name ? 0 : AT_EMPTY_PATH);
	CALL(result, statx(fd, name, flags, STATX_BASIC_STATS | STATX_BTIME | STATX_MNT_ID, &got));
	if (result)
		return result;
	out->st = (struct stat){
		.st_dev = makedev(got.stx_dev_major, got.stx_dev_minor),
		.st_ino = got.stx_ino,
		.st_mode = got.stx_mode,
		.st_nlink = got.stx_nlink,
		.st_uid = got.stx_uid,
		.st_gid = got.stx_gid,
		.st_rdev = makedev(got.stx_rdev_major, got.stx_rdev_minor),
		.st_size = (off_t)got.stx_size,
		.st_blksize = got.stx_blksize,
		.st_blocks = (blkcnt_t)got.stx_blocks,
		.st_atim = to_timespec(got.stx_atime),
		.st_mtim = to_timespec(got.stx_mtime),
		.st_ctim = to_timespec(got.stx_ctime),
	};
	out->identity = (struct backing_identity){ out->st.st_dev, got.stx_ino, 0 };
	if (got.stx_mask & STATX_BTIME)
		out->identity.birth_ns = timespec_ns(to_timespec(got.stx_btime));
	out->mount_id = got.stx_mask & STATX_MNT_ID ? got.stx_mnt_id : 0;
	return 0;
}

int backing_stat(int fd, const char *name, struct backing_stat *stat)
{
	return stat_with(fd, name, 0, stat);
}

int backing_stat_fresh(int fd, const char *name, struct backing_stat *stat)
{
	return stat_with(fd, name, AT_STATX_FORCE_SYNC, stat);
}

int backing_statfs(int fd, struct statvfs *st)
{
	return fstatvfs(fd, st) ? -errno : 0;
}

int backing_chmod(int fd, mode_t mode)
{
	struct fd_path path = backing_fd_path(fd);
	int result;

	CALL(result, chmod(path.text, mode & ~S_IFMT));
	return result;
}

int backing_chown(int fd, uid_t uid, gid_t gid)
{
	int result;

	CALL(result, fchownat(fd, "", uid, gid, AT_EMPTY_PATH));
	return result;
}

int backing_set_times(int fd, const struct timespec times[2])
{
	struct fd_path path = backing_fd_path(fd);
	int result;

	CALL(result, futimens(fd, times));
	if (result == -EBADF)
		CALL(result, utimensat(AT_FDCWD, path.text, times, 0));
	return result;
}

ssize_t backing_readlink(int fd, char *target, size_t size)
{
	ssize_t result;

	CALL(result, readlinkat(fd, "", target, size));
	return result;
}

ssize_t backing_get_xattr(int fd, const char *name, void *value, size_t size)
{
	struct fd_path path = backing_fd_path(fd);
	ssize_t result;

	CALL(result,
	     name ? getxattr(path.text, name, value, size) : listxattr(path.text, value, size));
	return result;
}

int backing_set_xattr(int fd, const char *name, const void *value, size_t size, int flags)
{
	struct fd_path path = backing_fd_path(fd);
	int result;

	CALL(result,
	     value ? setxattr(path.text, name, value, size, flags) : removexattr(path.text, name));
	return result;
}
