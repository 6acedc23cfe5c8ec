/* Attributes from memory or from the backing, with our own changes laid over them. */
#include "tree/entry.h"

#include <errno.h>

#include "backing/caller.h"
#include "backing/origin.h"
#include "tree/contents.h"
#include "tree/trust.h"

void entry_fill(struct tree *tree, struct node *node, const struct cache_file *blocks,
		const struct stat *st, struct entry *entry)
{
	*entry = (struct entry){ .node = node, .st = *st };
	tree_lock(tree);
	entry->st.st_ino = node->number;
	tree_unlock(tree);
	stamp_overlay(tree, node, blocks, &entry->st);
}

void entry_show(struct tree *tree, struct grip *grip, struct entry *entry)
{
	if (!grip->blocks)
		grip->blocks = contents_hold(tree, grip->node);
	if (stamp_is_outdated(grip->node, grip->fd, &grip->stat, false))
		contents_reload(tree, grip->node, grip->fd, &grip->stat);
	entry_fill(tree, grip->node, grip->blocks, &grip->stat.st, entry);
}

void entry_recall(struct tree *tree, struct node *node, struct entry *entry)
{
	struct cache_file *blocks = contents_hold(tree, node);
	struct backing_stat stat;

	node_recall(tree, node, &stat);
	entry_fill(tree, node, blocks, &stat.st, entry);
	entry->age_ns = now_ns() - stat.asked_ns;
	cache_release(tree->cache, blocks);
}

bool entry_from_memory(struct tree *tree, struct node *node, struct entry *entry)
{
	struct backing_stat stat;

	if ((!tree->ttl_ns && node->type != S_IFDIR) || !caller_may_enter(node->mount))
		return false;
	tree_lock(tree);

	bool trusted = trust_attributes_locked(tree, node) && !node->severed;

	node_recall_locked(node, &stat);
	tree_unlock(tree);
	if (!trusted || !stamp_is_trusted(node, &stat.st, false))
		return false;
	entry_recall(tree, node, entry);
	return true;
}

int entry_from_backing(struct tree *tree, struct node *node, struct entry *entry)
{
	struct grip grip;
	int result = grip_take(tree, node, &grip);

	tree_lock(tree);

	bool is_kept = node->deleted || (node->contents && node->contents->opens && !node->severed);

	tree_unlock(tree);
	if (!result) {
		entry_show(tree, &grip, entry);
	} else if ((result == -ESTALE && is_kept) ||
		   (tree->tier && node == tree->root && backing_is_gone(result))) {
		entry_recall(tree, node, entry);
		entry->age_ns = node == tree->root ? NEVER : 0;
		result = 0;
	}
	grip_release(tree, &grip);
	return result;
}

int tree_stat(struct tree *tree, struct node *node, struct entry *entry)
{
	return trust_count(tree, entry_from_memory(tree, node, entry))
		       ? 0
		       : entry_from_backing(tree, node, entry);
}

void tree_tell(const struct entry *entry)
{
	struct node *node = entry->node;

	node->told_size = entry->st.st_size;
	node->told_mode = entry->st.st_mode;
	node->told_uid = entry->st.st_uid;
	node->told_gid = entry->st.st_gid;
}
