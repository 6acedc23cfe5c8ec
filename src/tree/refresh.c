/* Looking again at each name that is known, and telling the kernel. */
#include "tree/refresh.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "tree/bindings.h"
#include "tree/errands.h"
#include "tree/listing.h"
#include "tree/lookup.h"
#include "tree/presence.h"
#include "tree/restoring.h"
#include "tree/saving.h"
#include "tree/trust.h"

enum { REFRESH_THREADS = 16 };

struct refresh {
	struct tree *tree;
	struct errands errands;
	const struct refresh_listener *listener;
	refresh_progress *progress;
	void *context;
	_Atomic uint64_t checked, changed;
};

static void note_changed_name(void *context, struct node *parent, const char *name)
{
	struct refresh *refresh = context;

	refresh->changed++;
	refresh->listener->expire_name(refresh->listener->context, parent, name);
}

/* Lists it again only if it was listed before. A listing answers for the absent names too. */
static void refresh_directory(struct refresh *refresh, struct node *node)
{
	struct tree *tree = refresh->tree;
	struct directory *directory = directory_of(node);

	restore_directory(tree, node);
	tree_lock(tree);

	bool was_listed = directory->listed_ns;

	tree_unlock(tree);

	int result =
		was_listed ? listing_fetch(tree, node, true, note_changed_name, refresh) : -EAGAIN;

	errands_note(&refresh->errands, result == -EAGAIN || result == -E2BIG ? 0 : result);
	refresh->listener->expire_node(refresh->listener->context, node, true);
	tree_lock(tree);
	for (const struct name *name = TAILQ_FIRST(&directory->children); name;
	     name = TAILQ_NEXT(name, in_parent))
		if (name->node || (name->absent && result))
			errands_add_locked(&refresh->errands, node, name->text);
	/* Whatever of its record could not be read is as old as the rest was. */
	directory_mark_unsaved_locked(tree, node);
	tree_unlock(tree);
}

static bool differ(const struct stat *a, const struct stat *b)
{
	return a->st_size != b->st_size || a->st_mode != b->st_mode || a->st_uid != b->st_uid ||
	       a->st_gid != b->st_gid || timespec_ns(a->st_mtim) != timespec_ns(b->st_mtim) ||
	       timespec_ns(a->st_ctim) != timespec_ns(b->st_ctim);
}

/* This is the moment to settle a doubt, which trust has put off. */
static void review_node(struct refresh *refresh, struct node *node, const struct stat *before,
			uint64_t epoch)
{
	struct backing_stat now;
	struct entry entry;

	node_recall(refresh->tree, node, &now);
	if (!stamp_is_current(node, &now.st, true)) {
		stamp_spoil(node);
		tree_stat(refresh->tree, node, &entry);
	}
	refresh->changed += node->type != S_IFDIR && differ(before, &now.st);
	refresh->listener->expire_node(refresh->listener->context, node,
				       node->contents && node->contents->epoch != epoch);
}

/* Gives what the name now means, with a lookup counted. Sets `was_there` if it meant anything. */
static int refresh_name(struct refresh *refresh, struct node *parent, const char *name,
			struct entry *entry, bool *was_there)
{
	struct tree *tree = refresh->tree;

	restore_directory(tree, parent);

	struct node *former = name_get_node(tree, parent, name);
	uint64_t epoch = former && former->contents ? former->contents->epoch : 0;
	struct backing_stat before = { 0 };

	if (former)
		node_recall(tree, former, &before);

	int result = tree_lookup(tree, parent, name, LOOKUP_FRESH, entry);

	refresh->checked++;
	if (!result && former && entry->node == former)
		review_node(refresh, former, &before.st, epoch);
	else if (!result || (result == -ENOENT && former))
		note_changed_name(refresh, parent, name);
	if (former && (result || entry->node != former))
		refresh->listener->expire_node(refresh->listener->context, former, false);
	*was_there = former;
	node_put(tree, former);
	return result;
}

static void run_errand(void *context, struct node *parent, const char *name)
{
	struct refresh *refresh = context;
	struct entry entry;
	bool was_there;
	int result = refresh_name(refresh, parent, name, &entry, &was_there);

	errands_note(&refresh->errands, result == -ENOENT ? 0 : result);
	if (result)
		return;
	if (entry.node->type == S_IFDIR)
		refresh_directory(refresh, entry.node);
	tree_forget(refresh->tree, entry.node, 1);
}

static bool report(void *context)
{
	struct refresh *refresh = context;

	return refresh->progress(refresh->context,
				 &(struct refresh_tally){ refresh->checked, refresh->changed });
}

/* Each name on the way is looked at too. One that has gone is no error, unless it never was. */
static int refresh_way(struct refresh *refresh, char *path, struct node **found)
{
	struct node *node = refresh->tree->root;
	bool was_there = true;
	int result = 0;

	while (path && *path && !result) {
		const char *name = strsep(&path, "/");
		struct entry entry = { 0 };

		result = node->type != S_IFDIR ? -ENOTDIR
			 : lookup_is_plain_name(name)
				 ? refresh_name(refresh, node, name, &entry, &was_there)
				 : -EINVAL;
		tree_forget(refresh->tree, node, 1);
		node = result ? NULL : entry.node;
	}
	*found = node;
	return result == -ENOENT && was_there ? 0 : result;
}

int refresh_path(struct tree *tree, const char *path, const struct refresh_listener *listener,
		 refresh_progress *progress, void *context, struct refresh_tally *tally)
{
	struct refresh refresh = {
		tree,
		{ .tree = tree, .run = run_errand, .progress = report, .context = &refresh },
		.listener = listener,
		.progress = progress,
		.context = context
	};
	struct node *top = NULL;
	struct entry entry;
	int result = presence_check(tree);

	*tally = (struct refresh_tally){ 0 };
	if (result)
		return result;
	saving_begin_change(tree);

	char *copy = strdup(path);

	result = copy ? refresh_way(&refresh, copy, &top) : -ENOMEM;
	free(copy);
	tree_lock(tree);
	tree->space_ns = 0;
	tree_unlock(tree);
	if (top == tree->root) {
		trust_withdraw(tree, top, false);
		result = tree_stat(tree, top, &entry);
	}
	if (top && top->type == S_IFDIR) {
		refresh_directory(&refresh, top);
		errands_note(&refresh.errands, errands_run(&refresh.errands, REFRESH_THREADS));
	}
	saving_end_change(tree);
	if (top)
		tree_forget(tree, top, 1);
	*tally = (struct refresh_tally){ refresh.checked, refresh.changed };
	return result ? result : refresh.errands.given_up ? -EINTR : refresh.errands.result;
}

static void expire(void *context, struct node *parent, const char *name)
{
	const struct refresh *refresh = context;
	const struct refresh_listener *listener = refresh->listener;
	struct node *node = name_get_node(refresh->tree, parent, name);

	listener->expire_name(listener->context, parent, name);
	if (node)
		listener->expire_node(listener->context, node, node->type == S_IFDIR);
	node_put(refresh->tree, node);
}

int refresh_expire_all(struct tree *tree, const struct refresh_listener *listener)
{
	struct refresh refresh = { tree,
				   { .tree = tree, .run = expire, .context = &refresh },
				   .listener = listener };

	tree_lock(tree);
	for (struct table_item *item = NULL; (item = table_next(&tree->names, item));) {
		const struct name *name = CONTAINER_OF(item, struct name, item);

		if (name->absent || (name->node && name->node->lookups))
			errands_add_locked(&refresh.errands, name->parent, name->text);
	}
	tree_unlock(tree);
	listener->expire_node(listener->context, tree->root, true);
	return errands_run(&refresh.errands, 0);
}
