/* Descriptors and attributes of backing files. */
#include "backing/file.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/fsuid.h>
#include <sys/mman.h>
#include <sys/sysmacros.h>
#include <unistd.h>

void io_file_init(struct io_file *file)
{
	for (int i = 0; i < 2; i++) {
		file->fds[i] = -1;
		file->direct_fds[i] = -1;
	}
	file->direct_refused = false;
	file->writer = 0;
}

void io_keep_atime(int fd)
{
	fcntl(fd, F_SETFL, fcntl(fd, F_GETFL) | O_NOATIME);
}

/* Mapping a file counts as reading it. utimensat() would change the ctime too. */
void io_touch_atime(int fd)
{
	fcntl(fd, F_SETFL, fcntl(fd, F_GETFL) & ~O_NOATIME);

	void *map = mmap(NULL, 1, PROT_READ, MAP_PRIVATE, fd, 0);

	if (map != MAP_FAILED)
		munmap(map, 1);
	io_keep_atime(fd);
}

bool io_act_as_writer(const struct io_file *file)
{
	uid_t writer = file->writer;

	if (writer)
		setfsuid(writer);
	return writer;
}

void io_act_as_self(bool was_acting)
{
	if (was_acting)
		setfsuid(0);
}

static bool fill_slot(atomic_int *slot, int fd)
{
	int empty = -1;

	return atomic_compare_exchange_strong(slot, &empty, fd);
}

bool io_file_adopt(struct io_file *file, int fd, bool readable, bool writable)
{
	if (readable && file->fds[0] < 0)
		io_keep_atime(fd);

	bool reads = readable && fill_slot(&file->fds[0], fd);
	bool writes = writable && fill_slot(&file->fds[1], fd);

	return reads || writes;
}

int io_file_renew(struct io_file *file, int fd, bool readable, bool writable)
{
	if (readable)
		io_keep_atime(fd);
	for (int write = 0; write < 2; write++) {
		if (!(write ? writable : readable) || file->fds[write] < 0)
			continue;

		/* Others may have read a slot, so its number stays open. */
		bool shared = file->fds[0] == file->fds[1] && readable != writable;
		int renewed = shared ? fcntl(fd, F_DUPFD_CLOEXEC, 0)
				     : dup3(fd, file->fds[write], O_CLOEXEC);

		if (renewed < 0)
			return -errno;
		file->fds[write] = renewed;
		if (file->direct_fds[write] >= 0)
			close(file->direct_fds[write]);
		file->direct_fds[write] = -1;
	}
	return 0;
}

int io_file_direct(struct io_file *file, bool write)
{
	if (!file->direct_refused && file->direct_fds[write] < 0) {
		struct fd_path path = io_fd_path(file->fds[write]);
		int fd = open(path.text, (write ? O_WRONLY : O_RDONLY) | O_DIRECT | O_CLOEXEC);

		if (fd >= 0 && !write)
			io_keep_atime(fd);
		if (fd < 0)
			file->direct_refused = true;
		else if (!fill_slot(&file->direct_fds[write], fd))
			close(fd);
	}
	return file->direct_refused ? -1 : file->direct_fds[write];
}

void io_file_take(struct io_file *file, struct io_file *taken)
{
	for (int i = 0; i < 2; i++) {
		taken->fds[i] = file->fds[i];
		taken->direct_fds[i] = file->direct_fds[i];
	}
	io_file_init(file);
}

void io_file_close(struct io_file *file)
{
	if (file->fds[1] == file->fds[0])
		file->fds[1] = -1;
	for (int i = 0; i < 2; i++) {
		if (file->fds[i] >= 0)
			close(file->fds[i]);
		if (file->direct_fds[i] >= 0)
			close(file->direct_fds[i]);
	}
	io_file_init(file);
}

static struct timespec to_timespec(struct statx_timestamp time)
{
	return (struct timespec){ time.tv_sec, time.tv_nsec };
}

static int stat_with(int fd, const char *name, int flags, struct io_stat *out)
{
	struct statx got;

	*out = (struct io_stat){ 0 };
	flags |= AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT | (*name ? 0 : AT_EMPTY_PATH);
	if (statx(fd, name, flags, STATX_BASIC_STATS | STATX_BTIME, &got))
		return -errno;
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
	out->identity = (struct io_identity){ out->st.st_dev, got.stx_ino, 0 };
	if (got.stx_mask & STATX_BTIME)
		out->identity.birth_ns = timespec_ns(to_timespec(got.stx_btime));
	return 0;
}

int io_stat(int fd, const char *name, struct io_stat *out)
{
	return stat_with(fd, name, 0, out);
}

int io_stat_fresh(int fd, struct io_stat *out)
{
	return stat_with(fd, "", AT_STATX_FORCE_SYNC, out);
}

bool io_same_file(const struct io_identity *a, const struct io_identity *b)
{
	return a->device == b->device && a->inode == b->inode && a->birth_ns == b->birth_ns;
}

/* Without the device number, which can differ after a reboot. */
uint64_t io_identity_hash(const struct io_identity *identity)
{
	return hash_u64(hash_u64(identity->inode) + identity->birth_ns);
}

struct fd_path io_fd_path(int fd)
{
	struct fd_path path;

	snprintf(path.text, sizeof(path.text), "/proc/self/fd/%d", fd);
	return path;
}

int io_open_beneath(int root_fd, const char *path, int flags)
{
	char name[NAME_MAX + 1];

	for (int directory = root_fd;;) {
		size_t length = strcspn(path, "/");
		int fd = -EINVAL;

		snprintf(name, sizeof(name), "%.*s", (int)length, path);
		if (length <= NAME_MAX && strcmp(name, "..")) {
			fd = openat(directory, name,
				    (path[length] ? O_PATH | O_DIRECTORY : flags) | O_NOFOLLOW |
					    O_CLOEXEC);
			fd = fd < 0 ? -errno : fd;
		}
		if (directory != root_fd)
			close(directory);
		if (fd < 0 || !path[length])
			return fd;
		directory = fd;
		path += length + 1;
	}
}
