/*
 * Weighing the evidence. Where numbers prove nothing, a name goes on meaning the same file unless
 * something that we have open says otherwise. A changed stamp takes care of the data.
 */
#include "tree/identity.h"

#include <errno.h>

#include "backing/data.h"
#include "tree/bindings.h"
#include "tree/descriptors.h"

/*
 * For a file that has changed while it is open. A backing keeps the number of an open file, and
 * sshfs, whose numbers are its names', leaves only the bytes to go by. An emptied file has none,
 * and then a writer is best left with the file that it has.
 */
static bool was_replaced(struct tree *tree, const struct node *node, struct cache_file *blocks,
			 const struct backing_stat *stat)
{
	struct cache_file_status status = cache_file_status(tree->cache, blocks);
	struct backing_stat before;

	node_recall(tree, node, &before);
	if (!before.st.st_nlink)
		return false;
	if (!backing_same_identity(&before.identity, &stat->identity))
		return true;
	/* While it is uploaded, it may be anything. Those who write have their own descriptors. */
	if (!node_trusts(node, TRUST_ANY_ORDER) && node->contents->writers)
		return false;
	if (!stat->st.st_size)
		return status.backing_size && !node->shared &&
		       (node->contents->writers || status.dirty_bytes);
	return !backing_still_has_name(cache_descriptors(blocks), status.backing_size,
				       stat->st.st_size);
}

int identity_examine(struct tree *tree, struct node *node, struct cache_file *blocks, bool opening,
		     struct backing_stat *stat)
{
	int fd = backing_file_fd(cache_descriptors(blocks));
	int result = node_is_mute(tree, node) ? -ESTALE : backing_stat(fd, "", stat);

	if (result)
		return result;
	if (node_trusts(node, TRUST_FSTAT) || !stamp_is_outdated(node, fd, stat, opening) ||
	    !was_replaced(tree, node, blocks, stat)) {
		node_see(tree, node, stat);
		return 0;
	}
	tree_lock(tree);
	name_release_locked(tree, LIST_FIRST(&node->names));
	tree_unlock(tree);
	return -ESTALE;
}

/* The kernel has checked the caller's rights against these. */
static bool has_same_rights(const struct stat *a, const struct stat *b)
{
	return a->st_mode == b->st_mode && a->st_uid == b->st_uid && a->st_gid == b->st_gid;
}

/* Each of the next two returns 1 or 0, or -1 if the node has nothing open. */
static int open_directory_matches(struct tree *tree, struct node *node,
				  const struct backing_stat *stat)
{
	struct backing_stat own;
	int fd = descriptor_borrow(tree, node);

	if (fd < 0)
		return -1;

	bool same = !backing_stat(fd, "", &own) &&
		    backing_same_identity(&own.identity, &stat->identity);

	descriptor_return(tree, node);
	return same;
}

static int open_file_matches(struct tree *tree, struct node *node, const struct backing_stat *stat,
			     bool same_number, bool opening)
{
	struct cache_file *blocks = contents_hold(tree, node);
	struct backing_stat own;
	int same = -1;

	if (blocks && backing_file_fd(cache_descriptors(blocks)) >= 0)
		same = (same_number && stamp_is_current(node, &stat->st, opening)) ||
		       (!identity_examine(tree, node, blocks, opening, &own) &&
			backing_same_identity(&own.identity, &stat->identity));
	cache_release(tree->cache, blocks);
	return same;
}

/*
 * A reader who was let in on trust has no descriptor to keep the file that it has begun to read. If
 * that has changed, the node is left to it with the blocks that there are, and the name to another.
 */
static bool sever_if_changed(struct tree *tree, struct node *node, int fd, const char *name,
			     const struct backing_stat *stat)
{
	struct contents *contents = node->contents;
	struct backing_stat again;

	if (!contents || !contents->trusting_readers || stamp_matches(node, &stat->st))
		return false;

	struct cache_file *blocks = contents_hold(tree, node);
	bool severs = blocks && backing_file_fd(cache_descriptors(blocks)) < 0 &&
		      !backing_stat(fd, name, &again) && !stamp_matches(node, &again.st);

	cache_release(tree->cache, blocks);
	tree_lock(tree);
	node->severed |= severs;
	while (severs && node->name_count)
		name_release_locked(tree, LIST_FIRST(&node->names));
	tree_unlock(tree);
	return severs;
}

bool identity_matches(struct tree *tree, struct node *node, int fd, const char *name,
		      const struct backing_stat *stat, bool opening)
{
	struct backing_stat before;

	if (node->type != (stat->st.st_mode & S_IFMT) ||
	    sever_if_changed(tree, node, fd, name, stat))
		return false;
	if (node_trusts(node, TRUST_NUMBERS))
		return backing_same_identity(&node->identity, &stat->identity);
	node_recall(tree, node, &before);
	if (stat->mount_id != before.mount_id || stat->st.st_rdev != before.st.st_rdev)
		return false;

	bool same_number = backing_same_identity(&before.identity, &stat->identity);
	int same = node->type != S_IFDIR ? open_file_matches(tree, node, stat, same_number, opening)
		   : same_number	 ? 1
					 : open_directory_matches(tree, node, stat);

	if (same >= 0)
		return same;
	tree_lock(tree);

	bool one_name = node->name_count <= 1;

	tree_unlock(tree);
	return same_number || (one_name && has_same_rights(&before.st, &stat->st));
}
