/* Closing a handle. */
#include "tree/handles.h"

#include <stdlib.h>
#include <string.h>

#include "tree/descriptors.h"
#include "tree/names.h"

/* rclone, for one, starts its upload five seconds after the close. */
#define SETTLING_NS (10 * NS_PER_S)

/* Nobody can open a deleted file to see what is missing, and its last close drops the rest. */
static bool may_linger(struct tree *tree, const struct handle *handle)
{
	tree_lock(tree);

	bool deleted = handle->node->deleted && node_trusts(handle->node, TRUST_UNLINK);

	tree_unlock(tree);
	return deleted || (!handle_writes_through(handle) &&
			   cache_writeback_mode(tree->cache) == WRITEBACK_LAZY);
}

int handle_flush(struct tree *tree, const struct handle *handle, bool *times_moved)
{
	*times_moved = false;
	if (!handle->writable)
		return 0;

	/* A backing that streams makes something of every close, even with no write before it. */
	if (handle_has_own_descriptor(handle)) {
		backing_file_note_write(handle->io, 0);
		handle->node->contents->settles_ns = now_ns() + SETTLING_NS;
	}

	bool lingers = may_linger(tree, handle);
	int result = cache_flush_for_close(tree->cache, handle->blocks, handle->io, lingers);

	/* The clean copies may be of writes that never landed. */
	if (result && handle_writes_through(handle))
		stamp_spoil(handle->node);
	if (!result && !lingers && handle->node->contents->writers == 1)
		*times_moved = stamp_unmask_if_clean(tree, handle->node, handle->blocks);
	*times_moved |= handle_has_own_descriptor(handle);
	return result;
}

static void close_own_descriptor(struct tree *tree, const struct handle *handle)
{
	char path[PATH_MAX];
	int result = backing_file_close(handle->io);

	/* A flush that failed has said so already. */
	if (result && !handle->io->failures) {
		node_path(tree, handle->node, path, sizeof(path));
		log_error("cannot close '%s': %s", path, strerror(-result));
		stamp_spoil(handle->node);
	}
	free(handle->io);
	descriptor_return(tree, handle->node);
}

void handle_close(struct tree *tree, const struct handle *handle)
{
	struct node *node = handle->node;

	/* Mapped writes can follow the last close. Nobody hears a failure now, so it is kept. */
	if (handle->writable)
		cache_flush_unheard(tree->cache, handle->blocks, may_linger(tree, handle));
	if (handle_has_own_descriptor(handle))
		close_own_descriptor(tree, handle);
	node->contents->writers -= handle->writable;
	node->contents->trusting_readers -= handle->is_trusting;
	tree_lock(tree);
	node->contents->opens--;

	bool deleted = node->deleted;

	tree_unlock(tree);
	if (deleted)
		names_drop_deleted(tree, node);
	cache_close(tree->cache, handle->blocks);
}
