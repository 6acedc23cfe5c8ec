/* Operations on extended attributes, which carry ACLs too. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "fs/credentials.h"

static bool starts_with(const char *text, const char *prefix)
{
	return !strncmp(text, prefix, strlen(prefix));
}

/* Only root may see these names, and the backing takes the daemon for root. */
static ssize_t hide_trusted(char *list, ssize_t bytes)
{
	char *out = list;

	for (char *name = list, *next; name < list + bytes; name = next) {
		next = name + strlen(name) + 1;
		if (!starts_with(name, "trusted."))
			out = (char *)memmove(out, name, next - name) + (next - name);
	}
	return out - list;
}

/* Gets one attribute, or lists them all if `name` is NULL. */
static void op_getxattr(fuse_req_t req, fuse_ino_t ino, const char *name, size_t size)
{
	struct io_stat stat;
	char *value = size ? malloc(size) : NULL;
	int fd = size && !value
			 ? -ENOMEM
			 : node_open(&fs_of(req)->nodes, node_of(req, ino), O_PATH, false, &stat);
	ssize_t result = fd;

	if (fd >= 0) {
		struct fd_path path = io_fd_path(fd);

		result = name ? getxattr(path.text, name, value, size)
			      : listxattr(path.text, value, size);
		result = result < 0 ? -errno : result;
		close(fd);
	}
	if (!name && value && result > 0 && fuse_req_ctx(req)->uid)
		result = hide_trusted(value, result);
	/* The kernel fails a permission check on any other answer. */
	if (name && result == -EOPNOTSUPP && starts_with(name, "system.posix_acl_"))
		result = -ENODATA;
	if (result < 0)
		reply_status(req, result);
	else if (size)
		fuse_reply_buf(req, value, result);
	else
		fuse_reply_xattr(req, result);
	free(value);
}

static void op_listxattr(fuse_req_t req, fuse_ino_t ino, size_t size)
{
	op_getxattr(req, ino, NULL, size);
}

/* Setting an ACL is a chmod, and takes setgid from a file whose group is not the caller's. */
static int limit_setgid(fuse_req_t req, const char *path)
{
	struct stat st;

	if (stat(path, &st))
		return -errno;
	if (!(st.st_mode & S_ISGID) || credentials_have_group(req, st.st_gid))
		return 0;
	return CHECKED(chmod(path, st.st_mode & ~(S_IFMT | S_ISGID)));
}

/* The kernel leaves these, such as NFSv4's ACL, to the backing, which sees only root. */
static bool is_for_the_owner(const char *name)
{
	return starts_with(name, "system.") && !starts_with(name, "system.posix_acl_");
}

/* Sets an attribute, or removes it if `value` is NULL. */
static void op_setxattr(fuse_req_t req, fuse_ino_t ino, const char *name, const char *value,
			size_t size, int flags)
{
	struct fs *fs = fs_of(req);
	struct io_stat stat;
	int fd = node_open(&fs->nodes, node_of(req, ino), O_PATH, false, &stat),
	    result = MIN(fd, 0);
	uid_t user = credentials_limited_user(req);

	if (!result && user && user != stat.st.st_uid && is_for_the_owner(name))
		result = -EPERM;
	if (!result) {
		struct cache_change change = cache_change_begin(fs->cache, fd, "", &stat.identity);
		struct fd_path path = io_fd_path(fd);

		/* A late writeback would remove it again. */
		if (change.file && value && !strcmp(name, "security.capability"))
			result = cache_flush(fs->cache, change.file);
		if (!result)
			result = CHECKED(value ? setxattr(path.text, name, value, size, flags)
					       : removexattr(path.text, name));
		if (!result && value && !strcmp(name, "system.posix_acl_access"))
			result = limit_setgid(req, path.text);
		cache_change_end(fs->cache, change, NULL);
	}
	if (fd >= 0)
		close(fd);
	reply_status(req, result);
}

static void op_removexattr(fuse_req_t req, fuse_ino_t ino, const char *name)
{
	op_setxattr(req, ino, name, NULL, 0, 0);
}

void xattrs_install(struct fuse_lowlevel_ops *ops)
{
	ops->getxattr = op_getxattr;
	ops->listxattr = op_listxattr;
	ops->setxattr = op_setxattr;
	ops->removexattr = op_removexattr;
}
