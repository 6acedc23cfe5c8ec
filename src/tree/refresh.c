/* A pool of threads that work through names, each of which may lead to more. */
#include "tree/refresh.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "tree/listing.h"
#include "tree/lookup.h"
#include "tree/trust.h"

#define PROGRESS_NS (200 * NS_PER_MS)

enum { REFRESH_THREADS = 16 };

/* A name to look at. It holds a reference to the parent. */
struct errand {
	SLIST_ENTRY(errand) entry;
	struct node *parent;
	char name[];
};

SLIST_HEAD(errands, errand);

struct refresh {
	struct tree *tree;
	const struct refresh_listener *listener;
	_Atomic uint64_t checked, changed;
	atomic_int result;
	atomic_bool given_up;

	/* tree->lock guards the rest. The newest goes first, while its directory's listing is warm.
	 */
	struct errands errands;
	unsigned busy;
	pthread_cond_t changed_state;
};

static int add_errand_locked(struct errands *errands, const struct name *name)
{
	struct errand *errand = malloc(sizeof(*errand) + strlen(name->text) + 1);

	if (!errand)
		return -ENOMEM;
	memcpy(errand->name, name->text, strlen(name->text) + 1);
	errand->parent = name->parent;
	errand->parent->references++;
	SLIST_INSERT_HEAD(errands, errand, entry);
	return 0;
}

static void note_result(struct refresh *refresh, int result)
{
	int none = 0;

	if (result)
		atomic_compare_exchange_strong(&refresh->result, &none, result);
}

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

	tree_lock(tree);

	bool was_listed = directory->listed_ns;

	tree_unlock(tree);

	int result =
		was_listed ? listing_fetch(tree, node, true, note_changed_name, refresh) : -EAGAIN;

	note_result(refresh, result == -EAGAIN || result == -E2BIG ? 0 : result);
	refresh->listener->expire_node(refresh->listener->context, node, true);
	tree_lock(tree);
	for (const struct name *name = TAILQ_FIRST(&directory->children); name;
	     name = TAILQ_NEXT(name, in_parent))
		if (name->node || (name->absent && result))
			note_result(refresh, add_errand_locked(&refresh->errands, name));
	pthread_cond_broadcast(&refresh->changed_state);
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

static void run_errand(struct refresh *refresh, const struct errand *errand)
{
	struct entry entry;
	bool was_there;
	int result = refresh_name(refresh, errand->parent, errand->name, &entry, &was_there);

	note_result(refresh, result == -ENOENT ? 0 : result);
	if (result)
		return;
	if (entry.node->type == S_IFDIR)
		refresh_directory(refresh, entry.node);
	tree_forget(refresh->tree, entry.node, 1);
}

static void *work(void *argument)
{
	struct refresh *refresh = argument;
	struct tree *tree = refresh->tree;

	tree_lock(tree);
	while (refresh->busy || !SLIST_EMPTY(&refresh->errands)) {
		struct errand *errand = SLIST_FIRST(&refresh->errands);

		if (!errand) {
			pthread_cond_wait(&refresh->changed_state, &tree->lock);
			continue;
		}
		SLIST_REMOVE_HEAD(&refresh->errands, entry);
		refresh->busy++;
		tree_unlock(tree);
		if (!refresh->given_up)
			run_errand(refresh, errand);
		tree_lock(tree);
		node_put_locked(tree, errand->parent);
		free(errand);
		if (!--refresh->busy)
			pthread_cond_broadcast(&refresh->changed_state);
	}
	tree_unlock(tree);
	return NULL;
}

static void run_errands(struct refresh *refresh, refresh_progress *progress, void *context)
{
	struct tree *tree = refresh->tree;
	struct thread threads[REFRESH_THREADS];
	bool has_threads = false;

	for (int i = 0; i < REFRESH_THREADS; i++)
		has_threads |= !thread_start(&threads[i], "refresh", work, refresh);
	if (!has_threads)
		work(refresh);
	tree_lock(tree);
	for (int64_t due_ns = now_ns() + PROGRESS_NS;
	     refresh->busy || !SLIST_EMPTY(&refresh->errands);) {
		cond_wait_until(&refresh->changed_state, &tree->lock, due_ns);
		if (now_ns() < due_ns)
			continue;
		tree_unlock(tree);
		if (!progress(context,
			      &(struct refresh_tally){ refresh->checked, refresh->changed }))
			refresh->given_up = true;
		due_ns = now_ns() + PROGRESS_NS;
		tree_lock(tree);
	}
	tree_unlock(tree);
	for (int i = 0; i < REFRESH_THREADS; i++)
		thread_join(&threads[i]);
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
	struct refresh refresh = { .tree = tree, .listener = listener };
	char *copy = strdup(path);
	struct node *top = NULL;
	struct entry entry;
	int result = copy ? refresh_way(&refresh, copy, &top) : -ENOMEM;

	free(copy);
	cond_init(&refresh.changed_state);
	tree_lock(tree);
	tree->space_ns = 0;
	tree_unlock(tree);
	if (top == tree->root) {
		trust_withdraw(tree, top, false);
		result = tree_stat(tree, top, &entry);
	}
	if (top && top->type == S_IFDIR) {
		refresh_directory(&refresh, top);
		run_errands(&refresh, progress, context);
	}
	if (top)
		tree_forget(tree, top, 1);
	*tally = (struct refresh_tally){ refresh.checked, refresh.changed };
	return result ? result : refresh.given_up ? -EINTR : refresh.result;
}

int refresh_expire_all(struct tree *tree, const struct refresh_listener *listener)
{
	struct errands errands = SLIST_HEAD_INITIALIZER(errands);
	int result = 0;

	tree_lock(tree);
	for (struct table_item *item = NULL; !result && (item = table_next(&tree->names, item));) {
		const struct name *name = CONTAINER_OF(item, struct name, item);

		if (name->absent || (name->node && name->node->lookups))
			result = add_errand_locked(&errands, name);
	}
	tree_unlock(tree);
	listener->expire_node(listener->context, tree->root, true);
	for (struct errand *errand; (errand = SLIST_FIRST(&errands)); free(errand)) {
		struct node *node = name_get_node(tree, errand->parent, errand->name);

		SLIST_REMOVE_HEAD(&errands, entry);
		listener->expire_name(listener->context, errand->parent, errand->name);
		if (node)
			listener->expire_node(listener->context, node, node->type == S_IFDIR);
		node_put(tree, node);
		node_put(tree, errand->parent);
	}
	return result;
}
