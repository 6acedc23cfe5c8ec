/* chmod, chown, truncate, utimes, readlink and statfs. */
#include "tree/attributes.h"

#include <errno.h>
#include <fcntl.h>

#include "backing/caller.h"
#include "backing/clock.h"
#include "backing/origin.h"
#include "tree/changes.h"
#include "tree/extras.h"
#include "tree/opening.h"
#include "tree/transfers.h"
#include "tree/trust.h"

/* How much we may write or free before the backing is asked how full it is. */
#define CHURN_BYTES MIB

/* For how long the attributes that a new file was made with are sure to be its own. */
#define JUST_MADE_NS NS_PER_S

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
		trust_withdraw(tree, node, false);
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

struct times_call {
	int fd, result;
	const struct timespec *times;
};

static void call_set_times(void *context)
{
	struct times_call *call = context;

	call->result = backing_set_times(call->fd, call->times);
}

/* Writeback would undo them, so where that costs round trips the data goes first. */
static int set_times(struct tree *tree, const struct grip *grip, const struct timespec *times)
{
	struct times_call call = { grip->fd, 0, times };

	if (grip->blocks && !node_trusts(grip->node, TRUST_DESCRIPTORS) &&
	    cache_writeback_mode(tree->cache) != WRITEBACK_LAZY)
		cache_flush_with(tree->cache, grip->blocks, call_set_times, &call);
	else
		call_set_times(&call);
	return call.result;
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

	if (setting->what != SET_TIMES)
		stamp_settle_mode(grip->node, fd);
	if (setting->drops_privileges || !setting->what)
		result = drop_privileges(fd);
	if (!result && (setting->what & SET_OWNER || !setting->what))
		result = backing_chown(fd, setting->uid, setting->gid);
	if (!result && setting->what & SET_MODE)
		result = grip->node->type == S_IFLNK ? -EOPNOTSUPP
						     : backing_chmod(fd, setting->mode);
	if (!result && setting->what & SET_TIMES)
		result = set_times(tree, grip, setting->times);
	change.sets_atime =
		!result && setting->what & SET_TIMES && setting->times[0].tv_nsec != UTIME_OMIT;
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

/* A change may be put off only on a backing that has been seen to make that kind. */
static void learn(struct node *node, const struct setting *setting, const struct stat *before,
		  const struct stat *after)
{
	if (node->type != S_IFREG)
		return;
	if (setting->what & SET_MODE && before->st_mode != after->st_mode &&
	    after->st_mode == (S_IFREG | (setting->mode & ~S_IFMT)))
		node->mount->sets_modes = true;
	if (setting->what & SET_TIMES && before->st_mtime != after->st_mtime &&
	    after->st_mtime == setting->times[1].tv_sec)
		node->mount->sets_times = true;
}

static bool is_plain_time(struct timespec time)
{
	return time.tv_nsec == UTIME_OMIT ||
	       (time.tv_nsec != UTIME_NOW && time.tv_sec > 0 && time.tv_sec < INT32_MAX);
}

/*
 * Archivers follow each new file with its times, owner and mode, at two round trips each. Those
 * that change nothing are left out. Under writeback=lazy, those that take nobody's access away go
 * with the file's data.
 */
static bool set_cheaply(struct tree *tree, struct node *node, const struct setting *setting,
			struct entry *entry)
{
	struct contents *contents = node->contents;

	if (!contents || !contents->is_ours || contents->may_have_capabilities || node->shared ||
	    node_trusts(node, TRUST_FSTAT) || !setting->what || setting->what & SET_SIZE ||
	    node_is_mute(tree, node))
		return false;
	entry_recall(tree, node, entry);

	mode_t old = entry->st.st_mode,
	       mode = setting->what & SET_MODE ? S_IFREG | (setting->mode & ~S_IFMT) : old;
	const struct timespec *times = setting->what & SET_TIMES ? setting->times : NULL;
	bool keeps_owner = (setting->uid == (uid_t)-1 || setting->uid == entry->st.st_uid) &&
			   (setting->gid == (gid_t)-1 || setting->gid == entry->st.st_gid);
	bool may_defer = cache_writeback_mode(tree->cache) == WRITEBACK_LAZY &&
			 (mode == old || (node->mount->sets_modes && (mode & old) == old)) &&
			 (!times || (node->mount->sets_times && is_plain_time(times[0]) &&
				     is_plain_time(times[1])));

	if (!keeps_owner || (mode | old) & (S_ISUID | S_ISGID | S_ISVTX) ||
	    entry->age_ns > JUST_MADE_NS)
		return false;
	if (mode == old && !times)
		return contents->writers;

	struct cache_file *blocks = may_defer ? contents_hold(tree, node) : NULL;
	bool deferred = blocks && stamp_defer(tree, node, blocks, times, mode == old ? 0 : mode);

	cache_release(tree->cache, blocks);
	if (deferred)
		entry_recall(tree, node, entry);
	return deferred;
}

int tree_set_attributes(struct tree *tree, struct node *node, const struct setting *setting,
			struct entry *entry)
{
	if (!caller_may_enter(node->mount))
		return -EACCES;
	if (set_cheaply(tree, node, setting, entry))
		return 0;
	resolve_for_readers(tree, node);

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

	struct stat before = grip.stat.st;

	/* A call that failed may have done some of it. */
	tree_lock(tree);
	trust_note_change_locked(tree, node);
	node->distrusted |= !backing_is_gone(result);
	tree_unlock(tree);
	if (!result && !(result = grip_look(tree, &grip))) {
		learn(node, setting, &before, &grip.stat.st);
		entry_show(tree, &grip, entry);
	}
	grip_release(tree, &grip);
	return result;
}

int tree_take_mtime(struct tree *tree, struct node *node, const struct setting *setting,
		    bool is_written, struct entry *entry)
{
	entry_recall(tree, node, entry);
	if (timespec_ns(entry->st.st_mtim) == timespec_ns(setting->times[1]))
		return 0;

	int result = tree_set_attributes(tree, node, setting, entry);

	if (result && (is_written || result == -ENOENT || result == -ESTALE)) {
		entry_recall(tree, node, entry);
		result = 0;
	}
	return result;
}

int tree_readlink(struct tree *tree, struct node *node, char *target)
{
	struct grip grip;
	ssize_t length;

	if (!caller_may_enter(node->mount) ||
	    !extra_get(tree, node, EXTRA_LINK, target, PATH_MAX, &length)) {
		length = grip_take(tree, node, &grip);

		int64_t asked_ns = now_ns();

		length = length ? length : backing_readlink(grip.fd, target, PATH_MAX);
		extra_put(tree, node, EXTRA_LINK, target, length, asked_ns);
		grip_release(tree, &grip);
	}
	target[MAX(length, 0)] = '\0';
	return (int)MIN(length, 0);
}

static int statfs_of_root(struct tree *tree, struct statvfs *st)
{
	tree_lock(tree);

	bool known = trust_covers(tree, tree->space_ns) && tree->churn_bytes < CHURN_BYTES;

	*st = tree->space;
	tree_unlock(tree);
	if (trust_count(tree, known))
		return 0;
	tree->churn_bytes = 0;

	int64_t asked_ns = now_ns();
	struct statvfs now;
	int result = tree->is_away ? -EHOSTDOWN : backing_statfs(tree->backing->root_fd, &now);

	/* df and mount ask this of every filesystem, so a backing that is gone keeps its figures.
	 */
	if (result)
		return tree->tier && backing_is_gone(result) ? 0 : result;
	tree_lock(tree);
	tree->space = *st = now;
	tree->space_ns = asked_ns;
	tree_unlock(tree);
	return 0;
}

int tree_statfs(struct tree *tree, struct node *node, struct statvfs *st)
{
	struct grip grip = { .fd = -1 };
	/* Another filesystem may be mounted inside the backing. */
	bool is_inside = node->mount != tree->root->mount && !grip_take(tree, node, &grip);
	int result = is_inside ? backing_statfs(grip.fd, st) : statfs_of_root(tree, st);

	grip_release(tree, &grip);
	return result;
}
