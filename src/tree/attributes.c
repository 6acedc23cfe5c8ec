/* chmod, chown, truncate, utimes, readlink and statfs. */
#include "tree/attributes.h"

#include <errno.h>
#include <fcntl.h>

#include "backing/caller.h"
#include "backing/clock.h"
#include "tree/transfers.h"

static mode_t without_privileges(const struct stat *st)
{
	mode_t mode = st->st_mode & ~S_ISUID;

	if (mode & S_ISGID && (mode & S_IXGRP || !caller_has_group(st->st_gid)))
		mode &= ~S_ISGID;
	return S_ISDIR(mode) ? st->st_mode : mode;
}

static int drop_privileges(int fd)
{
	struct backing_stat stat;
	int result = backing_stat(fd, "", &stat);
	mode_t mode = without_privileges(&stat.st);

	if (!result && mode != stat.st.st_mode)
		result = backing_chmod(fd, mode);
	/* A daemon that may not chmod is not root, and the backing will do it on writeback. */
	return result == -EPERM ? 0 : result;
}

int tree_drop_privileges(struct tree *tree, struct node *node)
{
	struct grip grip;
	int result = grip_take(tree, node, &grip);

	if (!result) {
		struct change change = change_begin(tree, node, grip.fd, "");

		result = drop_privileges(grip.fd);
		change_end(tree, &change, grip.fd, "");
	}
	grip_release(tree, &grip);
	return result;
}

static int set_size(struct tree *tree, struct node *node, const struct setting *setting)
{
	struct opening opening = { .flags = O_WRONLY, .turn = OPEN_FOR_DAEMON };
	struct handle handle;

	if (setting->handle && setting->handle->writable)
		return transfer_truncate(tree, setting->handle, setting->size);

	int result = handle_open(tree, node, &opening, &handle);

	if (result)
		return result;
	result = transfer_truncate(tree, &handle, setting->size);
	handle_close(tree, &handle);
	return result;
}

static int set_metadata(struct tree *tree, const struct grip *grip, const struct setting *setting)
{
	struct timespec mtime = setting->times[1];
	int fd = grip->fd, result = 0;

	/* A late writeback could clear these bits again. */
	if (grip->blocks && setting->what & SET_MODE && setting->mode & (S_ISUID | S_ISGID) &&
	    (result = cache_flush(tree->cache, grip->blocks)))
		return result;

	struct change change = change_begin(tree, grip->node, fd, "");

	if (setting->drops_privileges || !setting->what)
		result = drop_privileges(fd);
	if (!result && (setting->what & SET_OWNER || !setting->what))
		result = backing_chown(fd, setting->uid, setting->gid);
	if (!result && setting->what & SET_MODE)
		result = grip->node->type == S_IFLNK ? -EOPNOTSUPP
						     : backing_chmod(fd, setting->mode);
	if (!result && setting->what & SET_TIMES)
		result = backing_set_times(fd, setting->times);
	if (mtime.tv_nsec == UTIME_NOW)
		mtime = backing_now(grip->node->mount, false);
	if (!result && setting->what & SET_TIMES && mtime.tv_nsec != UTIME_OMIT)
		change.mtime = &mtime;
	change_end(tree, &change, fd, "");
	return result;
}

/*
 * An empty request is chown(-1, -1), or the kernel's notice that someone is about to change data.
 * Both clear setuid, the kernel checks neither, and only the owner may do the first. So another's
 * request changes nothing: it is refused unless the file is open for writing, and then the change
 * of data clears the bits itself.
 */
static bool is_strangers_chown(const struct stat *st, const struct setting *setting)
{
	return !setting->what && caller_uid() && caller_uid() != st->st_uid &&
	       without_privileges(st) != st->st_mode;
}

int tree_set_attributes(struct tree *tree, struct node *node, const struct setting *setting,
			struct entry *entry)
{
	if (!caller_may_enter(node->mount))
		return -EACCES;

	int result = setting->what & SET_SIZE ? set_size(tree, node, setting) : 0;
	bool is_truncation = setting->what & SET_SIZE && !(setting->what & (SET_MODE | SET_OWNER));
	struct grip grip;

	/* A truncation sets the times itself, and needs no name. */
	if (!result && is_truncation && node->told_mode & (S_ISUID | S_ISGID) &&
	    setting->drops_privileges)
		result = tree_drop_privileges(tree, node);
	if (result || is_truncation)
		return result ? result : tree_stat(tree, node, entry);
	result = grip_take(tree, node, &grip);
	if (!result && is_strangers_chown(&grip.stat.st, setting))
		result = node->contents && node->contents->writers ? 0 : -EPERM;
	else if (!result)
		result = set_metadata(tree, &grip, setting);
	if (!result && !(result = backing_stat(grip.fd, "", &grip.stat))) {
		node_see(tree, node, &grip.stat);
		lookup_show(tree, &grip, entry);
	}
	grip_release(tree, &grip);
	return result;
}

int tree_readlink(struct tree *tree, struct node *node, char *target)
{
	struct grip grip;
	ssize_t length = grip_take(tree, node, &grip);

	length = length ? length : backing_readlink(grip.fd, target, PATH_MAX);
	grip_release(tree, &grip);
	target[MAX(length, 0)] = '\0';
	return (int)MIN(length, 0);
}

int tree_statfs(struct tree *tree, struct node *node, struct statvfs *st)
{
	struct grip grip = { .fd = -1 };
	/* Another filesystem may be mounted inside the backing. */
	bool is_inside = node->mount != tree->root->mount && !grip_take(tree, node, &grip);
	int result = backing_statfs(is_inside ? grip.fd : tree->backing->root_fd, st);

	grip_release(tree, &grip);
	return result;
}
