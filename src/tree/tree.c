/* Making the tree, and taking it down. */
#include "tree/tree.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>

#include "backing/names.h"
#include "tree/descriptors.h"
#include "tree/lookup.h"

/* The root keeps its reference and its descriptor for good. */
static int plant_root(struct tree *tree)
{
	struct backing_stat stat;
	int result = backing_stat(tree->backing->root_fd, "", &stat);

	if (result)
		return result;
	if (!(tree->root =
		      node_create_locked(tree, backing_mount(tree->backing, stat.mount_id), &stat)))
		return -ENOMEM;
	node_see(tree, tree->root, &stat);
	tree_tell(&(struct entry){ .node = tree->root, .st = stat.st });
	result = backing_open(tree->backing->root_fd, "", O_PATH);
	result = result < 0 ? result : descriptor_offer(tree, tree->root, result);
	return MIN(result, 0);
}

int tree_create(struct backing *backing, struct cache *cache, struct tree **created)
{
	struct tree *tree = *created = calloc(1, sizeof(*tree));

	if (!tree)
		return -ENOMEM;
	tree->lock = (pthread_mutex_t)PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP;
	cond_init(&tree->name_changed);
	TAILQ_INIT(&tree->kept);
	tree->backing = backing;
	tree->cache = cache;
	tree->unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);

	int result = descriptors_start(tree) ? plant_root(tree) : -ENOMEM;

	if (result) {
		tree_destroy(tree);
		*created = NULL;
	}
	return result;
}

void tree_destroy(struct tree *tree)
{
	if (!tree)
		return;
	descriptors_stop(tree);
	nodes_free(tree);
	if (tree->unicode)
		freelocale(tree->unicode);
	free(tree);
}
