/* The system calls that open, make and remove names. */
#include "backing/names.h"

#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "backing/attributes.h"
#include "backing/caller.h"
#include "util/thread.h"

static int open_plainly(int fd, const char *name, int flags)
{
	struct fd_path path;
	int result;

	if (!*name)
		path = backing_fd_path(fd);
	CALL(result, openat(fd, *name ? name : path.text,
			    flags | O_CLOEXEC | O_NOCTTY | (*name ? O_NOFOLLOW : 0)));
	return result;
}

/* Only a regular file has leases, and looking first keeps anything else from being opened. */
static int await_lease(int fd, const char *name, int flags)
{
	struct backing_stat stat;
	int path_fd = open_plainly(fd, name, O_PATH);
	int result = path_fd < 0 ? path_fd : backing_stat(path_fd, "", &stat);

	thread_will_block();
	if (!result)
		result = S_ISREG(stat.st.st_mode) ? open_plainly(path_fd, "", flags) : -ESTALE;
	if (path_fd >= 0)
		close(path_fd);
	return result;
}

int backing_open(int fd, const char *name, int flags)
{
	int result = open_plainly(fd, name, flags | O_NONBLOCK);

	return result == -EWOULDBLOCK && !(flags & O_NONBLOCK) ? await_lease(fd, name, flags)
							       : result;
}

int backing_duplicate(int fd)
{
	int copy = fcntl(fd, F_DUPFD_CLOEXEC, 0);

	return copy < 0 ? -errno : copy;
}

int backing_replace(int fd, int other)
{
	return dup3(other, fd, O_CLOEXEC) < 0 ? -errno : 0;
}

int backing_close(int fd)
{
	return close(fd) ? -errno : 0;
}

static mode_t mode_for(int fd, const struct backing_recipe *recipe)
{
	mode_t masked = recipe->mode & ~recipe->umask;

	if (masked != recipe->mode &&
	    backing_get_xattr(fd, "system.posix_acl_default", NULL, 0) > 0)
		return recipe->mode;
	return masked;
}

int backing_make(int fd, const char *name, const struct backing_recipe *recipe)
{
	mode_t mode = mode_for(fd, recipe);
	int result;

	if (recipe->target)
		CALL_AS(AS_OWNER, result, symlinkat(recipe->target, fd, name));
	else if (S_ISDIR(mode))
		CALL_AS(AS_OWNER, result, mkdirat(fd, name, mode & ~S_IFMT));
	else
		CALL_AS(AS_OWNER, result, mknodat(fd, name, mode, recipe->device));
	return result;
}

int backing_create(int fd, const char *name, const struct backing_recipe *recipe, int flags)
{
	mode_t mode = mode_for(fd, recipe) & ~S_IFMT;
	int result;

	flags |= O_CLOEXEC | (name ? O_CREAT | O_EXCL : O_TMPFILE);
	CALL_AS(AS_OWNER, result, openat(fd, name ? name : ".", flags, mode));
	return result;
}

int backing_link(int source_fd, int fd, const char *name)
{
	struct fd_path path = backing_fd_path(source_fd);
	int result;

	CALL(result, linkat(AT_FDCWD, path.text, fd, name, AT_SYMLINK_FOLLOW));
	return result;
}

int backing_remove(int fd, const char *name, bool directory)
{
	int result;

	CALL(result, unlinkat(fd, name, directory ? AT_REMOVEDIR : 0));
	return result;
}

int backing_rename(int fd, const char *name, int new_fd, const char *new_name, unsigned flags)
{
	int result;

	CALL(result, renameat2(fd, name, new_fd, new_name, flags));
	return result;
}
