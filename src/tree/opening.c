/* Opening a regular file: on trust, in the backing, or by creating it. */
#include "tree/opening.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

#include "backing/caller.h"
#include "backing/clock.h"
#include "backing/origin.h"
#include "tree/changes.h"
#include "tree/contents.h"
#include "tree/copies.h"
#include "tree/descriptors.h"
#include "tree/parents.h"
#include "tree/trust.h"

/* A descriptor for the backing file, and what it is good for. */
struct opened {
	int fd; /* or -1, to make do with the cache's */
	int flags;
	struct backing_stat stat;
	bool is_stranger; /* it is known to be of another file than the node's blocks are */
};

static bool reads(int flags)
{
	return (flags & O_ACCMODE) != O_WRONLY;
}

static bool writes(int flags)
{
	return (flags & O_ACCMODE) != O_RDONLY;
}

/*
 * A writer gets to read too, so that the cache can fill the rest of a block, and never appends:
 * the kernel has chosen the offset. One that will have its own descriptor only looks for now,
 * because such a backing may take an open for the start of an upload.
 */
static int first_flags(const struct node *node, int flags)
{
	if (writes(flags) && !node_trusts(node, TRUST_ANY_ORDER))
		return O_PATH;
	return (writes(flags) ? O_RDWR : O_RDONLY) | (flags & O_NONBLOCK);
}

/* If the backing refuses, these are the ways that come next. */
static bool fall_back(struct opened *opened, int result, int flags)
{
	if (result == -EACCES && !reads(flags) && opened->flags & O_RDWR)
		opened->flags ^= O_RDWR | O_WRONLY;
	else if (result == -EPERM && flags & O_APPEND && writes(opened->flags) &&
		 !(opened->flags & O_APPEND))
		opened->flags |= O_APPEND;
	else
		return false;
	return true;
}

static int reopen(int fd, struct opened *opened)
{
	int result = opened->fd = backing_open(fd, "", opened->flags);

	if (result >= 0 && (result = backing_stat_fresh(opened->fd, "", &opened->stat)))
		backing_close(opened->fd);
	return result == -ENOENT ? -ESTALE : result;
}

/* The backing would open another file, so those who have this one open must share. */
static int open_mute(struct tree *tree, struct node *node, struct cache_file *blocks,
		     struct opened *opened)
{
	const struct backing_file *io = blocks ? cache_descriptors(blocks) : NULL;

	if (io && backing_file_fd(io) >= 0) {
		opened->fd = -1;
		node_recall(tree, node, &opened->stat);
		return opened->flags != O_PATH && io->fds[writes(opened->flags)] >= 0 ? 0 : -ESTALE;
	}

	int fd = descriptor_borrow(tree, node);

	if (fd < 0)
		return -ESTALE;

	int result = reopen(fd, opened);

	descriptor_return(tree, node);
	opened->is_stranger = true;
	tree_lock(tree);
	node_mark_twin_locked(node);
	tree_unlock(tree);
	return result;
}

static int open_once(struct tree *tree, struct node *node, struct cache_file *blocks,
		     const struct opening *opening, struct opened *opened)
{
	int result = opened->fd = resolve_by_name(tree, node, opened->flags, true, &opened->stat);

	if (result != -ESTALE)
		return MIN(result, 0);
	tree_lock(tree);

	bool deleted = node->deleted;

	tree_unlock(tree);
	if (opening->turn == OPEN_FIRST_TRY && !deleted)
		return result;
	if (node_is_mute(tree, node))
		return open_mute(tree, node, blocks, opened);

	struct grip grip;

	result = grip_take(tree, node, &grip);
	result = result ? result : reopen(grip.fd, opened);
	grip_release(tree, &grip);
	return result == -ESTALE && deleted ? -ENOENT : result;
}

/* An unlink since the backing file was opened may have thrown away its unwritten data. */
static int attach(struct tree *tree, struct node *node, const struct backing_stat *stat,
		  struct handle *handle)
{
	*handle = (struct handle){ .node = node };

	int result = contents_open(tree, node, stat, &handle->blocks);

	if (result)
		return result;
	handle->io = cache_descriptors(handle->blocks);
	tree_lock(tree);
	result = node->contents->discarded ? -ENOENT : 0;
	node->contents->opens += !result;
	tree_unlock(tree);
	if (result)
		cache_close(tree->cache, handle->blocks);
	return result;
}

static int renew_descriptors(struct tree *tree, const struct handle *handle,
			     const struct opened *opened)
{
	bool for_reading = reads(opened->flags) && backing_file_is_outdated(handle->io, false);
	bool for_writing = writes(opened->flags) && backing_file_is_outdated(handle->io, true);

	if (!for_reading && !for_writing)
		return 0;
	cache_freeze(tree->cache, handle->blocks);

	uint64_t size = cache_file_status(tree->cache, handle->blocks).backing_size;
	int result = for_reading ? backing_file_renew(handle->io, opened->fd, false) : 0;

	if (!result && for_writing)
		result = backing_file_renew(handle->io, opened->fd, true);
	cache_thaw(tree->cache, handle->blocks, for_reading ? &size : NULL);
	return result;
}

/* Each of these three takes the descriptor. */
static int share_descriptor(struct tree *tree, const struct handle *handle,
			    const struct opened *opened)
{
	int result = renew_descriptors(tree, handle, opened);

	backing_file_adopt(handle->io, opened->fd, reads(opened->flags), writes(opened->flags));
	return result;
}

/* The handle borrows an O_PATH descriptor too, by which the file is reached if it loses its name.
 */
static int own_descriptor(struct tree *tree, struct handle *handle, int fd, int flags)
{
	struct backing_file *io = malloc(sizeof(*io));
	int path_fd = io ? backing_open(fd, "", O_PATH) : -ENOMEM;

	path_fd = path_fd < 0 ? path_fd : descriptor_offer(tree, handle->node, path_fd);
	if (path_fd < 0) {
		backing_close(fd);
		free(io);
		return path_fd;
	}
	backing_file_init(io, handle->node->mount);
	backing_file_adopt(io, fd, reads(flags), writes(flags));
	handle->io = io;
	handle->appends_only = flags & O_APPEND;
	return 0;
}

static int open_own_descriptor(struct tree *tree, struct handle *handle, int path_fd, int flags)
{
	struct opened opened = { .flags = flags & (O_ACCMODE | O_NONBLOCK | O_TRUNC) };
	struct change change = change_begin(tree, handle->node, path_fd, "");

	if (flags & O_TRUNC)
		cache_freeze(tree->cache, handle->blocks);
	do
		opened.fd = backing_open(path_fd, "", opened.flags);
	while (fall_back(&opened, opened.fd, flags));
	if (flags & O_TRUNC)
		cache_thaw(tree->cache, handle->blocks, opened.fd < 0 ? NULL : &(uint64_t){ 0 });
	change_end(tree, &change, path_fd, "");
	backing_close(path_fd);
	return opened.fd < 0 ? opened.fd : own_descriptor(tree, handle, opened.fd, opened.flags);
}

/* By the mode alone, and so no more than an ACL would allow, unless that names the caller. */
static bool caller_may_open(const struct stat *st, int flags)
{
	mode_t wanted = (reads(flags) ? S_IROTH : 0) | (writes(flags) ? S_IWOTH : 0);
	int shift = caller_uid() == st->st_uid ? 6 : caller_has_group(st->st_gid) ? 3 : 0;

	return !caller_uid() || (st->st_mode >> shift & wanted) == wanted;
}

static int check_kernel(const struct handle *handle, struct opening *opening)
{
	const struct node *node = handle->node;
	const struct stat *st = &opening->entry.st;
	bool size_is_moving =
		node->contents->writers && handle->epoch == node->contents->kernel_epoch;
	bool rights_differ = node->told_mode != st->st_mode || node->told_uid != st->st_uid ||
			     node->told_gid != st->st_gid;

	if (opening->turn >= OPEN_FOR_DAEMON)
		return 0;
	opening->kernel_is_behind =
		rights_differ || (node->told_size != (uint64_t)st->st_size && !size_is_moving);
	if (opening->kernel_is_behind && opening->turn == OPEN_FIRST_TRY)
		return -ESTALE;
	return (rights_differ || opening->turn == OPEN_UNCHECKED) &&
			       !caller_may_open(st, opening->flags)
		       ? -EACCES
		       : 0;
}

/*
 * Where attributes go by name, they may be of a file that took the name just after the open. If
 * they are those from `before`, they are not.
 */
static void validate(struct tree *tree, struct handle *handle, struct opened *opened,
		     const struct stat *before, struct opening *opening)
{
	struct node *node = handle->node;
	const struct stat *st = &opened->stat.st;
	bool reloads =
		opened->fd >= 0 &&
		(opened->is_stranger || stamp_is_outdated(node, opened->fd, &opened->stat, true));

	if (reloads)
		contents_reload(tree, node, opened->fd, &opened->stat);
	if (!node_trusts(node, TRUST_FSTAT) && !node->contents->writers &&
	    (st->st_size != before->st_size ||
	     timespec_ns(st->st_mtim) != timespec_ns(before->st_mtim)))
		stamp_doubt(node);
	if (opened->stat.asked_ns > node->contents->settles_ns)
		node->contents->settles_ns = 0;
	handle->epoch = node->contents->epoch;
	opening->backing_st = *st;
	opening->entry = (struct entry){ .node = node, .st = *st };
	stamp_overlay(tree, node, handle->blocks, &opening->entry.st);
}

static void begin_writing(struct handle *handle, int flags)
{
	handle->writable = writes(flags);
	handle->node->contents->writers += handle->writable;
	if (handle->writable)
		handle->node->contents->is_immutable = false;
	/* Until it is closed and clean, it may not have the blocks that the backing reserves. */
	if (handle->writable && caller_limited_user())
		handle->io->writer = caller_limited_user();
}

/* Takes the descriptor. */
static int complete(struct tree *tree, struct handle *handle, const struct opened *opened,
		    int flags)
{
	int result = 0;

	if (opened->flags == O_PATH)
		result = open_own_descriptor(tree, handle, opened->fd, flags);
	else if (opened->flags & O_APPEND)
		result = own_descriptor(tree, handle, opened->fd, opened->flags);
	else if (opened->fd >= 0)
		result = share_descriptor(tree, handle, opened);
	if (!result)
		begin_writing(handle, flags);
	if (flags & O_TRUNC)
		tree->churn_bytes += opened->stat.st.st_size;
	if (!result && flags & O_TRUNC && opened->flags != O_PATH) {
		stamp_note_write(handle->node);
		result = cache_truncate(tree->cache, handle->blocks, handle->io, 0);
	}
	return result;
}

static bool is_being_uploaded(const struct node *node)
{
	const struct contents *contents = node->contents;

	return contents &&
	       (contents->settles_ns || (contents->writers && !node_trusts(node, TRUST_ANY_ORDER)));
}

/*
 * Whether a reader needs no descriptor yet. One who will need it at once might as well have it now,
 * and with it the file as it is.
 */
static bool may_open_on_trust(struct tree *tree, struct node *node, const struct opening *opening,
			      bool is_gone, struct backing_stat *stat)
{
	bool wants_trust =
		opening->turn == OPEN_FIRST_TRY ||
		(opening->turn == OPEN_FOR_DAEMON_ON_TRUST && copy_count_pages(tree, node));

	if (!tree->ttl_ns || writes(opening->flags) || !caller_may_enter(node->mount) ||
	    (is_gone ? opening->turn == OPEN_FOR_DAEMON : !wants_trust || is_being_uploaded(node)))
		return false;
	tree_lock(tree);

	bool trusted = trust_node_locked(tree, node);

	node_recall_locked(node, stat);
	tree_unlock(tree);
	return trusted &&
	       (node->contents || node->unread || !stat->st.st_size ||
		copy_count_pages(tree, node)) &&
	       stamp_is_trusted(node, &stat->st, true);
}

static int open_on_trust(struct tree *tree, struct node *node, const struct backing_stat *stat,
			 struct opening *opening, struct handle *handle)
{
	int result = attach(tree, node, stat, handle);

	if (result)
		return result;
	handle->is_trusting = true;
	node->contents->trusting_readers++;
	handle->epoch = node->contents->epoch;
	entry_recall(tree, node, &opening->entry);
	if ((result = check_kernel(handle, opening)))
		handle_close(tree, handle);
	return result;
}

static int open_in_backing(struct tree *tree, struct node *node, struct opening *opening,
			   struct handle *handle)
{
	/* The descriptors that an earlier opener has must not go just as they are needed. */
	struct cache_file *blocks = contents_hold(tree, node);
	struct opened opened = { .flags = first_flags(node, opening->flags) };
	struct backing_stat before;
	int result;

	node_recall(tree, node, &before);
	do
		result = open_once(tree, node, blocks, opening, &opened);
	while (fall_back(&opened, result, opening->flags));
	if (!result && !writes(opening->flags))
		stamp_await_tick(tree, node, &opened.stat.st);
	if (!result && (result = attach(tree, node, &opened.stat, handle)) && opened.fd >= 0)
		backing_close(opened.fd);
	cache_release(tree->cache, blocks);
	if (result)
		return result;
	validate(tree, handle, &opened, &before.st, opening);
	result = check_kernel(handle, opening);
	if (result && opened.fd >= 0)
		backing_close(opened.fd);
	result = result ? result : complete(tree, handle, &opened, opening->flags);
	if (result)
		handle_close(tree, handle);
	return result;
}

int handle_open(struct tree *tree, struct node *node, struct opening *opening,
		struct handle *handle)
{
	struct backing_stat stat;

	if (trust_count(tree, may_open_on_trust(tree, node, opening, false, &stat)))
		return open_on_trust(tree, node, &stat, opening, handle);
	if (!node->contents)
		node->unread = true;
	/* A descriptor of its own is no use to those who read on trust, but it changes their file.
	 */
	if (first_flags(node, opening->flags) == O_PATH)
		resolve_for_readers(tree, node);

	int result = open_in_backing(tree, node, opening, handle);

	if (backing_is_gone(result) && node->contents &&
	    may_open_on_trust(tree, node, opening, true, &stat))
		result = open_on_trust(tree, node, &stat, opening, handle);
	return result;
}

static int open_created(struct tree *tree, struct opened *opened, struct opening *opening,
			struct handle *handle)
{
	struct node *node = opening->entry.node;
	int result = attach(tree, node, &opened->stat, handle);

	if (result) {
		backing_close(opened->fd);
		return result;
	}
	/* With no birth time, it can pass for a file that someone else has removed. */
	if (stamp_is_outdated(node, opened->fd, &opened->stat, false))
		contents_reload(tree, node, opened->fd, &opened->stat);
	node->contents->may_have_capabilities = false;
	node->contents->is_ours = true;
	handle->epoch = node->contents->epoch;
	result = node_trusts(node, TRUST_ANY_ORDER)
			 ? share_descriptor(tree, handle, opened)
			 : own_descriptor(tree, handle, opened->fd, opened->flags);
	if (result)
		handle_close(tree, handle);
	else
		begin_writing(handle, opening->flags);
	return result;
}

int handle_create(struct tree *tree, struct node *parent, const char *name,
		  const struct backing_recipe *recipe, struct opening *opening,
		  struct handle *handle)
{
	struct opened opened = { .flags = node_trusts(parent, TRUST_ANY_ORDER)
						  ? O_RDWR
						  : opening->flags & O_ACCMODE };
	int fd = resolve_directory(tree, parent);

	if (fd < 0)
		return fd;

	int64_t start_ns = parent_begin_change(tree, parent);
	int result = opened.fd = backing_create(fd, name, recipe, opened.flags);

	result = result < 0 ? result : backing_stat(opened.fd, "", &opened.stat);
	result = result ? result : lookup_made(tree, parent, name, &opened.stat, &opening->entry);
	if (!result)
		parent_end_change(tree, parent, fd, start_ns, 0, &opened.stat.st);
	else if (parent_fail_making(tree, parent, name, result) == -ESTALE && result != -ESTALE)
		result = -EEXIST;
	descriptor_return(tree, parent);
	if (result && opened.fd >= 0)
		backing_close(opened.fd);
	if (result)
		return result;
	backing_learn_clock(parent->mount, &opened.stat.st);
	if ((result = open_created(tree, &opened, opening, handle)))
		tree_forget(tree, opening->entry.node, 1);
	return result;
}

int handle_create_nameless(struct tree *tree, struct node *parent,
			   const struct backing_recipe *recipe, struct opening *opening,
			   struct handle *handle)
{
	struct opened opened = { .flags = O_RDWR | (opening->flags & O_EXCL) };
	int fd = node_trusts(parent, TRUST_NUMBERS) && node_trusts(parent, TRUST_UNLINK)
			 ? resolve_directory(tree, parent)
			 : -EOPNOTSUPP;

	if (fd < 0)
		return fd;

	int result = opened.fd = backing_create(fd, NULL, recipe, opened.flags);

	descriptor_return(tree, parent);
	result = result < 0 ? result : backing_stat(opened.fd, "", &opened.stat);
	result =
		result ? result : lookup_made_nameless(tree, parent, &opened.stat, &opening->entry);
	if (result && opened.fd >= 0)
		backing_close(opened.fd);
	if (!result && (result = open_created(tree, &opened, opening, handle)))
		tree_forget(tree, opening->entry.node, 1);
	return result;
}

int handle_open_path(struct tree *tree, const char *path, int flags, struct handle *handle)
{
	struct opening opening = { .flags = flags | O_NONBLOCK, .turn = OPEN_FOR_DAEMON_ON_TRUST };
	struct entry entry;
	int result = tree_lookup_path(tree, path, &entry);

	if (result)
		return result;
	result = entry.node->type == S_IFREG ? handle_open(tree, entry.node, &opening, handle)
					     : -EINVAL;
	tree_forget(tree, entry.node, 1);
	return result;
}
