/*
 * squash DIRECTORY MOUNT: a server that treats its callers as NFS's does with AUTH_SYS. It goes by
 * the ids and groups of each request, takes root for nobody, and leaves the kernel to check
 * nothing. An open file keeps the rights that it was opened with.
 */
#define FUSE_USE_VERSION 31

#include <dirent.h>
#include <errno.h>
#include <fuse.h>
#include <stdio.h>
#include <sys/fsuid.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { NOBODY = 65534, MOST_GROUPS = 16 };

/* Takes on the caller's ids, and returns the path within the directory. */
static const char *as_caller(const char *path)
{
	const struct fuse_context *caller = fuse_get_context();
	gid_t groups[MOST_GROUPS];
	int count = caller->uid ? fuse_getgroups(MOST_GROUPS, groups) : 0;

	syscall(SYS_setgroups, count < 0 || count > MOST_GROUPS ? 0 : count, groups);
	setfsgid(caller->gid ? caller->gid : NOBODY);
	setfsuid(caller->uid ? caller->uid : NOBODY);
	return path[1] ? path + 1 : ".";
}

static int checked(ssize_t result)
{
	return result < 0 ? -errno : (int)result;
}

static int op_getattr(const char *path, struct stat *st, struct fuse_file_info *info)
{
	return checked(info ? fstat((int)info->fh, st) : lstat(as_caller(path), st));
}

static int op_readdir(const char *path, void *buffer, fuse_fill_dir_t fill, off_t offset,
		      struct fuse_file_info *info, enum fuse_readdir_flags flags)
{
	DIR *stream = opendir(as_caller(path));

	(void)offset, (void)info, (void)flags;
	if (!stream)
		return -errno;
	for (const struct dirent *entry; (entry = readdir(stream));)
		fill(buffer, entry->d_name, NULL, 0, 0);
	return closedir(stream);
}

static int op_create(const char *path, mode_t mode, struct fuse_file_info *info)
{
	int fd = checked(open(as_caller(path), info->flags, mode));

	info->fh = fd;
	return fd < 0 ? fd : 0;
}

static int op_open(const char *path, struct fuse_file_info *info)
{
	return op_create(path, 0, info);
}

static int op_read(const char *path, char *data, size_t bytes, off_t offset,
		   struct fuse_file_info *info)
{
	(void)path;
	return checked(pread((int)info->fh, data, bytes, offset));
}

static int op_write(const char *path, const char *data, size_t bytes, off_t offset,
		    struct fuse_file_info *info)
{
	(void)path;
	return checked(pwrite((int)info->fh, data, bytes, offset));
}

static int op_release(const char *path, struct fuse_file_info *info)
{
	(void)path;
	return close((int)info->fh);
}

static int op_truncate(const char *path, off_t size, struct fuse_file_info *info)
{
	(void)info;
	return checked(truncate(as_caller(path), size));
}

static int op_mkdir(const char *path, mode_t mode)
{
	return checked(mkdir(as_caller(path), mode));
}

static int op_remove(const char *path)
{
	return checked(remove(as_caller(path)));
}

static int op_rename(const char *path, const char *new_path, unsigned flags)
{
	return checked(renameat2(AT_FDCWD, as_caller(path), AT_FDCWD, new_path + 1, flags));
}

static int op_chmod(const char *path, mode_t mode, struct fuse_file_info *info)
{
	(void)info;
	return checked(chmod(as_caller(path), mode));
}

static int op_utimens(const char *path, const struct timespec times[2], struct fuse_file_info *info)
{
	(void)info;
	return checked(utimensat(AT_FDCWD, as_caller(path), times, 0));
}

int main(int argc, char **argv)
{
	static const struct fuse_operations ops = { .getattr = op_getattr,
						    .readdir = op_readdir,
						    .create = op_create,
						    .open = op_open,
						    .read = op_read,
						    .write = op_write,
						    .release = op_release,
						    .truncate = op_truncate,
						    .mkdir = op_mkdir,
						    .unlink = op_remove,
						    .rmdir = op_remove,
						    .rename = op_rename,
						    .chmod = op_chmod,
						    .utimens = op_utimens };
	struct fuse_args arguments = FUSE_ARGS_INIT(
		2, ((char *[]){ argv[0], "-oallow_other,attr_timeout=0,entry_timeout=0" }));
	struct fuse *fuse = argc == 3 ? fuse_new(&arguments, &ops, sizeof(ops), NULL) : NULL;

	umask(0);
	if (!fuse || fuse_mount(fuse, argv[2]) || chdir(argv[1])) {
		fputs("usage: squash DIRECTORY MOUNT\n", stderr);
		return 2;
	}
	return fuse_loop(fuse);
}
