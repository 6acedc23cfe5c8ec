/* Packing and unpacking attributes. */
#include "tree/seen.h"

static struct attributes pack(const struct stat *st)
{
	return (struct attributes){
		.size = st->st_size,
		.blocks = st->st_blocks,
		.seconds = { st->st_atim.tv_sec, st->st_mtim.tv_sec, st->st_ctim.tv_sec },
		.nanoseconds = { st->st_atim.tv_nsec, st->st_mtim.tv_nsec, st->st_ctim.tv_nsec },
		.mode = st->st_mode,
		.uid = st->st_uid,
		.gid = st->st_gid,
		.links = st->st_nlink,
		.device = st->st_rdev,
		.block_bytes = st->st_blksize,
	};
}

void node_recall_locked(const struct node *node, struct backing_stat *stat)
{
	const struct attributes *seen = &node->seen;

	stat->asked_ns = node->seen_ns;
	stat->identity = node->identity;
	stat->mount_id = node->mount->id;
	stat->st = (struct stat){
		.st_dev = node->identity.device,
		.st_ino = node->identity.inode,
		.st_size = seen->size,
		.st_blocks = seen->blocks,
		.st_atim = { seen->seconds[ATIME], seen->nanoseconds[ATIME] },
		.st_mtim = { seen->seconds[MTIME], seen->nanoseconds[MTIME] },
		.st_ctim = { seen->seconds[CTIME], seen->nanoseconds[CTIME] },
		.st_mode = seen->mode,
		.st_uid = seen->uid,
		.st_gid = seen->gid,
		.st_nlink = node->deleted ? 0 : seen->links,
		.st_rdev = seen->device,
		.st_blksize = seen->block_bytes,
	};
}

void node_recall(struct tree *tree, const struct node *node, struct backing_stat *stat)
{
	tree_lock(tree);
	node_recall_locked(node, stat);
	tree_unlock(tree);
}

static bool differ_in(const struct attributes *a, const struct attributes *b, int time)
{
	return a->seconds[time] != b->seconds[time] || a->nanoseconds[time] != b->nanoseconds[time];
}

/* A new number on a file that has changed is a new file; by itself it is the backing's whim. */
void node_see_locked(struct tree *tree, struct node *node, const struct backing_stat *stat)
{
	struct attributes now = pack(&stat->st);
	bool is_directory = node->type == S_IFDIR;

	if (stat->asked_ns < node->seen_ns ||
	    (is_directory && stat->asked_ns < directory_of(node)->changed_ns))
		return;
	if (node != tree->root && !backing_same_identity(&node->identity, &stat->identity)) {
		if (!is_directory &&
		    (now.size != node->seen.size || differ_in(&now, &node->seen, MTIME)))
			node_set_number_locked(tree, node, tree_number_of(tree, stat),
					       stat->st.st_nlink);
		node->identity = stat->identity;
	}
	if (node->extras && (now.mode != node->seen.mode || differ_in(&now, &node->seen, CTIME)))
		node_drop_extras_locked(tree, node, now.size != node->seen.size);
	if (is_directory)
		directory_of(node)->guessed = false;
	node->puts_off_doubt &= node->contents && tree->ttl_ns == NEVER;
	node_mark_unsaved_locked(tree, node);
	node->seen = now;
	node->seen_ns = stat->asked_ns;
	node->distrusted = false;
	node_review_sharing_locked(node);
}

void node_see(struct tree *tree, struct node *node, const struct backing_stat *stat)
{
	tree_lock(tree);
	node_see_locked(tree, node, stat);
	tree_unlock(tree);
}
