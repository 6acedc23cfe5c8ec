/* Ages and limits. */
#include "tree/trust.h"

#include <string.h>

#include "tier/ledger.h"
#include "tree/bindings.h"

/* How many names of directories that are being read one trim steps over, and gives up at a time. */
enum { MOST_SKIPPED = 16, SLICE = 1024 };

static int64_t to_ns(double seconds)
{
	return seconds < 1e9 ? (int64_t)(seconds * 1e9) : NEVER;
}

/* Returns whether it has more to do. */
static bool trim_slice(struct tree *tree)
{
	uint64_t limit = tree->ttl_ns ? tree->kept_limit : 0;

	for (int evicted = 0, skipped = 0; skipped < MOST_SKIPPED; evicted++) {
		struct name *name = TAILQ_FIRST(&tree->kept);

		if (!name || tree->kept_bytes <= limit || evicted == SLICE)
			return name && tree->kept_bytes > limit;
		if (name->absent || !directory_of(name->parent)->readers) {
			name_evict_locked(tree, name);
		} else {
			name_keep_locked(tree, name);
			skipped++;
		}
	}
	return false;
}

void trust_trim_locked(struct tree *tree)
{
	trim_slice(tree);
}

void trust_configure(struct tree *tree, const struct trust_config *config, double brief_s)
{
	tree_lock(tree);
	tree->ttl_ns = to_ns(config->ttl_s);
	tree->brief_ns = to_ns(brief_s);
	tree->kept_limit = config->size_bytes;
	while (trim_slice(tree)) {
		tree_unlock(tree);
		tree_lock(tree);
	}
	tree_unlock(tree);
}

struct trust_status trust_status(struct tree *tree)
{
	tree_lock(tree);

	struct trust_status status = { tree->hits, tree->misses, tree->kept_count,
				       tree->kept_bytes };

	tree_unlock(tree);
	return status;
}

size_t trust_take_unwanted(struct tree *tree, uintptr_t *nodes, size_t most)
{
	if (!tree->unwanted_count)
		return 0;
	tree_lock(tree);

	size_t count = MIN(most, tree->unwanted_count);

	tree->unwanted_count -= count;
	memcpy(nodes, tree->unwanted + tree->unwanted_count, count * sizeof(*nodes));
	tree_unlock(tree);
	return count;
}

bool trust_covers(const struct tree *tree, int64_t seen_ns)
{
	return seen_ns && tree->ttl_ns && now_ns() - seen_ns < tree->ttl_ns;
}

bool trust_attributes_locked(const struct tree *tree, const struct node *node)
{
	if (node->distrusted || (node->shared && node->seen_ns <= tree->shared_changed_ns))
		return false;
	if (tree->ttl_ns)
		return trust_covers(tree, node->seen_ns);
	return node->type == S_IFDIR && directory_of(node)->guessed &&
	       now_ns() - node->seen_ns < tree->brief_ns;
}

bool trust_node_locked(const struct tree *tree, const struct node *node)
{
	return trust_attributes_locked(tree, node) && node->name_count &&
	       trust_covers(tree, LIST_FIRST(&node->names)->seen_ns);
}

bool trust_count(struct tree *tree, bool hit)
{
	atomic_fetch_add_explicit(hit ? &tree->hits : &tree->misses, 1, memory_order_relaxed);
	return hit;
}

void trust_note_change_locked(struct tree *tree, struct node *node)
{
	node_mark_unsaved_locked(tree, node);
	if (tree->tier && node->type != S_IFDIR &&
	    (node->shared || node->seen.links > 1 || node->name_count > 1))
		tier_raise_horizon(tree->tier, true);
	if (node->shared)
		tree->shared_changed_ns = now_ns();
}

void trust_withdraw_locked(struct tree *tree, struct node *node, bool names_too)
{
	node->distrusted = true;
	node->seen_ns = now_ns();
	node_mark_unsaved_locked(tree, node);
	node_drop_extras_locked(tree, node, false);
	if (names_too && node->extras)
		node->extras->seen_ns = 0;
	for (struct name *name = LIST_FIRST(&node->names); name && names_too;
	     name = LIST_NEXT(name, of_node))
		name->seen_ns = 0;
	if (names_too && node->type == S_IFDIR) {
		directory_of(node)->listed_ns = 0;
		directory_mark_unsaved_locked(tree, node);
	}
}

void trust_withdraw(struct tree *tree, struct node *node, bool names_too)
{
	tree_lock(tree);
	trust_withdraw_locked(tree, node, names_too);
	tree_unlock(tree);
}

void trust_withdraw_name(struct tree *tree, struct node *parent, const char *text)
{
	tree_lock(tree);

	struct name *name = name_find_locked(tree, parent, text);

	if (name && name->node)
		trust_withdraw_locked(tree, name->node, true);
	if (name)
		name->seen_ns = 0;
	directory_of(parent)->listed_ns = 0;
	directory_mark_unsaved_locked(tree, parent);
	tree_unlock(tree);
}
