/* Between a handle and the cache: times, capabilities, and files that change under a reader. */
#include "tree/transfers.h"

#include <errno.h>

#include "backing/data.h"
#include "tree/changes.h"
#include "tree/contents.h"
#include "tree/identity.h"
#include "tree/resolve.h"
#include "tree/trust.h"

enum { READ_ATTEMPTS = 3 };

static void aim(struct handle *handle, struct cache_request *request)
{
	request->file = handle->blocks;
	request->io = handle->io;
}

/* A reader who was let in on trust may have been given bytes of a file that is no longer there. */
static int need_descriptor(struct tree *tree, const struct handle *handle)
{
	if (!handle->is_trusting || handle->io->fds[0] >= 0)
		return 0;
	return resolve_for_reading(tree, handle->node, handle->blocks);
}

static void count_churn(struct tree *tree, uint64_t bytes)
{
	if (tree->ttl_ns)
		tree->churn_bytes += bytes;
}

/* Returns whether there is anything new to go by. */
static bool reload(struct tree *tree, const struct handle *handle)
{
	struct node *node = handle->node;
	int fd = backing_file_fd(handle->io);
	struct backing_stat stat;

	if (backing_stat_fresh(fd, "", &stat) || node_is_mute(tree, node) ||
	    (!handle_has_own_descriptor(handle) &&
	     identity_examine(tree, node, handle->blocks, false, &stat)))
		return false;
	return !contents_reload(tree, node, fd, &stat);
}

/*
 * After a read the kernel doubts the file's attributes. The next walk gets them all back with its
 * listing, unless the kernel has kept that.
 */
static void note_first_read(struct tree *tree, struct node *node)
{
	node->unread = false;
	if (!tree->ttl_ns)
		return;
	tree_lock(tree);
	if (node->name_count)
		directory_of(LIST_FIRST(&node->names)->parent)->version++;
	tree_unlock(tree);
}

int transfer_read(struct tree *tree, struct handle *handle, struct cache_request *request,
		  cache_deliver *deliver, void *context)
{
	aim(handle, request);
	if (!handle->has_read && !atomic_exchange(&handle->has_read, true))
		note_first_read(tree, handle->node);
	for (int attempt = 1;; attempt++) {
		int result = cache_read(tree->cache, request, deliver, context);

		if (result == -EBADF && handle->is_trusting) {
			if ((result = need_descriptor(tree, handle)))
				return result;
			result = cache_read(tree->cache, request, deliver, context);
		}
		/* Someone else may have shortened the file. */
		if (result != -ESTALE || attempt == READ_ATTEMPTS || !reload(tree, handle))
			return result;
	}
}

/* Writeback would do it too, but only later. */
static int clear_capabilities(struct tree *tree, const struct handle *handle)
{
	struct contents *contents = handle->node->contents;
	int fd = backing_file_fd(handle->io), result = 0;

	if (!contents->may_have_capabilities ||
	    !atomic_exchange(&contents->may_have_capabilities, false) ||
	    backing_get_xattr(fd, "security.capability", NULL, 0) <= 0)
		return 0;

	struct change change = change_begin(tree, handle->node, fd, "");

	result = backing_set_xattr(fd, "security.capability", NULL, 0, 0);
	change_end(tree, &change, fd, "");
	trust_withdraw(tree, handle->node, false);
	return result == -ENODATA ? 0 : result;
}

/* What goes straight to the backing gets its times there. */
static void begin_change(const struct handle *handle)
{
	if (handle_writes_through(handle))
		stamp_unmask(handle->node);
	else
		stamp_note_write(handle->node);
}

/* A change that has left the file clean shows the backing's times at once. Returns `result`. */
static int64_t end_change(struct tree *tree, const struct handle *handle, int64_t result)
{
	stamp_unmask_if_clean(tree, handle->node, handle->blocks);
	return result;
}

ssize_t transfer_write(struct tree *tree, struct handle *handle, struct cache_request *request,
		       const void *data)
{
	if (handle->node->contents->is_immutable)
		return -EPERM;
	aim(handle, request);
	count_churn(tree, request->bytes);
	/* A daemon that may not take them away leaves it to the backing, at once. */
	if (!handle_writes_through(handle) && !clear_capabilities(tree, handle)) {
		stamp_note_write(handle->node);

		ssize_t done = cache_write(tree->cache, request, data);

		return cache_writeback_mode(tree->cache) == WRITEBACK_THROUGH
			       ? end_change(tree, handle, done)
			       : done;
	}
	stamp_unmask(handle->node);

	/* Once someone else has changed the file, a descriptor of its own may be of another. */
	bool is_sure = !handle->appends_only && (!handle_has_own_descriptor(handle) ||
						 handle->epoch == handle->node->contents->epoch);
	ssize_t done = cache_write_through(tree->cache, request, data, is_sure);

	if (!is_sure || done < 0)
		stamp_spoil(handle->node);
	return done;
}

int transfer_allocate(struct tree *tree, struct handle *handle, struct cache_request *request,
		      int mode)
{
	aim(handle, request);
	count_churn(tree, request->bytes);
	begin_change(handle);
	return (int)end_change(tree, handle, cache_allocate(tree->cache, request, mode));
}

ssize_t transfer_copy(struct tree *tree, struct handle *handle, struct cache_request *request,
		      const struct handle *source, uint64_t source_offset)
{
	int result = need_descriptor(tree, source);

	if (result || (result = cache_flush(tree->cache, source->blocks)))
		return result;
	count_churn(tree, request->bytes);
	aim(handle, request);
	begin_change(handle);
	return end_change(tree, handle,
			  cache_copy(tree->cache, request, source->io, source_offset));
}

int transfer_truncate(struct tree *tree, const struct handle *handle, uint64_t size)
{
	if (handle->appends_only)
		return -EPERM;
	count_churn(tree, handle->node->told_size);
	begin_change(handle);
	return (int)end_change(tree, handle,
			       cache_truncate(tree->cache, handle->blocks, handle->io, size));
}

int transfer_sync(struct tree *tree, const struct handle *handle, bool data_only)
{
	int result = need_descriptor(tree, handle);

	result = result ? result : cache_fsync(tree->cache, handle->blocks, handle->io, data_only);
	/* The clean copies may be of writes that never landed. */
	if (result && handle_writes_through(handle))
		stamp_spoil(handle->node);
	return result;
}

off_t transfer_seek_solid(const struct entry *entry, off_t offset, int whence)
{
	if (offset < 0 || offset >= entry->st.st_size)
		return -ENXIO;
	return whence == SEEK_DATA ? offset : entry->st.st_size;
}

off_t transfer_seek(struct tree *tree, const struct handle *handle, off_t offset, int whence)
{
	struct entry entry;

	/* grep asks where the holes are in any large file. Its blocks say that there are none. */
	if (handle->is_trusting && handle->io->fds[0] < 0) {
		entry_recall(tree, handle->node, &entry);
		if (entry.st.st_blocks * 512 >= entry.st.st_size)
			return transfer_seek_solid(&entry, offset, whence);
	}

	int result = need_descriptor(tree, handle);

	result = result ? result : cache_flush(tree->cache, handle->blocks);
	return result ? result : backing_seek(handle->io, offset, whence);
}

void transfer_touch_atime(const struct handle *handle)
{
	backing_touch_atime(handle->io);
}
