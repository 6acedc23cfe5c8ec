/* Paths and versions. A path is used under the tree's lock, so that no rename comes between. */
#include "tree/copies.h"

#include "backing/clock.h"
#include "tree/trust.h"

static uint64_t version_locked(const struct tree *tree, const struct node *node, int64_t size,
			       int64_t mtime_ns, int64_t ctime_ns)
{
	bool numbered = node_trusts(node, TRUST_NUMBERS);
	int64_t evidence[] = { size, mtime_ns, ctime_ns,
			       numbered ? (int64_t)node->identity.inode : 0,
			       numbered ? node->identity.birth_ns : 0 };

	return tier_version(tree->tier, evidence, sizeof(evidence));
}

static uint64_t version_of_stamp_locked(const struct node *node, const struct contents *contents)
{
	const struct stamp *stamp = &contents->stamp;

	return version_locked(contents->tree, node, stamp->size, stamp->mtime_ns, stamp->ctime_ns);
}

static bool accepts_doubted_locked(const struct tree *tree, const struct node *node)
{
	return node->puts_off_doubt && !node->shared && trust_attributes_locked(tree, node);
}

uint64_t copy_count_pages(struct tree *tree, const struct node *node)
{
	char path[PATH_MAX];
	struct backing_stat stat;

	if (!tree->tier || node->type != S_IFREG)
		return 0;
	tree_lock(tree);
	node_recall_locked(node, &stat);

	uint64_t version = version_locked(tree, node, stat.st.st_size, timespec_ns(stat.st.st_mtim),
					  timespec_ns(stat.st.st_ctim));
	bool has_path = node_path_locked(tree, node, path, sizeof(path));
	uint64_t pages = has_path ? tier_count_pages(tree->tier, path, version) : 0;

	if (has_path && !pages && accepts_doubted_locked(tree, node))
		pages = tier_count_pages(tree->tier, path, version | TIER_DOUBTED);
	tree_unlock(tree);
	return pages;
}

void copy_open(const struct node *node, struct contents *contents)
{
	struct tree *tree = contents->tree;
	struct stamp *stamp = &contents->stamp;
	char path[PATH_MAX];

	if (!tree->tier)
		return;
	tree_lock(tree);

	uint64_t version = version_of_stamp_locked(node, contents);
	bool has_path = node_path_locked(tree, node, path, sizeof(path));

	if (has_path && tier_count_pages(tree->tier, path, version)) {
		stamp->doubtful = false;
		stamp->since_ns = 1;
	} else if (has_path && accepts_doubted_locked(tree, node) &&
		   tier_count_pages(tree->tier, path, version | TIER_DOUBTED)) {
		stamp->doubtful = true;
		stamp->since_ns = node->seen_ns;
	} else if (has_path && stamp->doubtful) {
		tier_remove(tree->tier, path);
	}
	if (has_path)
		contents->copy =
			tier_open(tree->tier, path, version | (stamp->doubtful ? TIER_DOUBTED : 0));
	tree_unlock(tree);
}

/*
 * On a fine clock, another's write within a tick of our own is as good as a second writer. That
 * doubt is not carried over a restart, or nothing that we wrote would be served.
 */
static uint64_t review_locked(struct node *node, bool is_ours)
{
	struct contents *contents = node->contents;
	const struct stamp *stamp = &contents->stamp;
	bool doubts = stamp->doubtful && !(is_ours && !backing_is_coarse(stamp->ctime_ns));

	node->puts_off_doubt = doubts && trust_covers(contents->tree, stamp->since_ns);
	if (doubts)
		node_mark_unsaved_locked(contents->tree, node);
	return contents->changing || contents->foreign
		       ? TIER_NO_VERSION
		       : version_of_stamp_locked(node, contents) | (doubts ? TIER_DOUBTED : 0);
}

void copy_follow(struct node *node, bool is_ours)
{
	struct contents *contents = node->contents;

	if (!contents->copy)
		return;
	tree_lock(contents->tree);
	tier_set_version(contents->copy, review_locked(node, is_ours));
	tree_unlock(contents->tree);
}

void copy_reset(struct node *node)
{
	struct contents *contents = node->contents;
	char path[PATH_MAX];

	if (!contents->copy)
		return;
	tree_lock(contents->tree);
	node_path_locked(contents->tree, node, path, sizeof(path));
	tier_reset(contents->copy, path, review_locked(node, false));
	tree_unlock(contents->tree);
}

void copies_remove_locked(struct tree *tree, const struct node *parent, const char *name)
{
	char path[PATH_MAX];

	if (tree->tier && name_path_locked(tree, parent, name, path))
		tier_remove(tree->tier, path);
}

void copies_rename_locked(struct tree *tree, const struct node *parent, const char *name,
			  const struct node *new_parent, const char *new_name, bool exchange)
{
	char from[PATH_MAX], to[PATH_MAX];

	if (tree->tier && name_path_locked(tree, parent, name, from) &&
	    name_path_locked(tree, new_parent, new_name, to)) {
		tier_rename(tree->tier, from, to, exchange);
	} else {
		copies_remove_locked(tree, parent, name);
		copies_remove_locked(tree, new_parent, new_name);
	}
}
