/* Making the tree, and taking it down. */
#include "tree/tree.h"

#include <errno.h>
#include <stdlib.h>

#include "backing/names.h"
#include "tree/descriptors.h"
#include "tree/lookup.h"

/* The root keeps its reference and its descriptor for good. */
static int plant_root(struct tree *tree, const struct backing_stat *stat)
{
	struct backing_mount *mount = tree->is_away ? tree->backing->mounts
						    : backing_mount(tree->backing, stat->mount_id);

	if (!(tree->root = node_create_locked(tree, mount, stat)))
		return -ENOMEM;
	directory_of(tree->root)->record = tree->tier ? RECORD_UNREAD : RECORD_READ;
	node_see(tree, tree->root, stat);
	tree_tell(&(struct entry){ .node = tree->root, .st = stat->st });

	int fd = backing_duplicate(tree->backing->root_fd);

	fd = fd < 0 ? fd : descriptor_offer(tree, tree->root, fd);
	return MIN(fd, 0);
}

int tree_create(const struct tree_parts *parts, struct tree **created)
{
	struct tree *tree = *created = calloc(1, sizeof(*tree));

	if (!tree)
		return -ENOMEM;
	tree->lock = (pthread_mutex_t)PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP;
	cond_init(&tree->name_changed);
	TAILQ_INIT(&tree->kept);
	tree->backing = parts->backing;
	tree->cache = parts->cache;
	tree->tier = parts->tier;
	tree->is_away = parts->is_absent;
	tree->tokens = hash_u64(clock_ns(CLOCK_REALTIME));
	tree->unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);

	int result = descriptors_start(tree) ? plant_root(tree, &parts->root) : -ENOMEM;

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
