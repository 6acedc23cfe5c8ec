/* Noticing that the backing has gone, and taking up with it again. */
#include "tree/presence.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

#include "backing/names.h"
#include "tree/descriptors.h"
#include "tree/stamps.h"
#include "util/arena.h"

enum { RETRY_MS = 1000 };

struct presence {
	pthread_mutex_t lock; /* is held through a look, and comes before every other */
	struct backing_origin known, now;
	struct backing_watch watch;
	struct thread thread;
	atomic_bool is_suspect, stopping;
};

struct node_list {
	struct node **nodes;
	size_t count, room;
};

/* It takes a reference. */
static void list_add(struct node_list *list, struct node *node)
{
	if (!array_reserve(&list->nodes, &list->room, list->count, sizeof(void *)))
		return;
	list->nodes[list->count++] = node;
	node->references++;
}

/* Each mount has its own device number. Returns the nodes that may have descriptors. */
static struct node_list renumber(struct tree *tree, const struct backing_stat *root)
{
	struct node_list moved = { 0 }, opened = { 0 };

	tree_lock(tree);

	uint64_t device = tree->root->identity.device;

	for (struct table_item *item = NULL; (item = table_next(&tree->nodes, item));) {
		struct node *node = CONTAINER_OF(item, struct node, item);

		if (node->mount == tree->root->mount && node->identity.device == device)
			list_add(&moved, node);
		if (node->contents)
			list_add(&opened, node);
	}
	for (size_t i = 0; i < moved.count; i++) {
		struct backing_identity identity = moved.nodes[i]->identity;

		identity.device = root->identity.device;
		node_set_identity_locked(tree, moved.nodes[i],
					 moved.nodes[i] == tree->root ? &root->identity
								      : &identity);
	}
	while (moved.count)
		node_put_locked(tree, moved.nodes[--moved.count]);
	tree->returns++;
	tree_unlock(tree);
	free(moved.nodes);
	return opened;
}

static int open_path(const struct tree *tree, char *path, int flags)
{
	int fd = backing_duplicate(tree->backing->root_fd);

	while (fd >= 0 && path) {
		const char *name = strsep(&path, "/");
		int next = backing_open(fd, name, path ? O_PATH | O_DIRECTORY : flags);

		backing_close(fd);
		fd = next;
	}
	return fd;
}

/* What we were writing when it went has a stamp that we never saw. */
static bool is_same_file(struct tree *tree, struct node *node, const struct cache_file *blocks,
			 const struct backing_stat *stat)
{
	struct backing_stat before;

	node_recall(tree, node, &before);
	if (node_trusts(node, TRUST_NUMBERS))
		return backing_same_identity(&before.identity, &stat->identity);
	return S_ISREG(stat->st.st_mode) && (stamp_matches(node, &stat->st) ||
					     cache_file_status(tree->cache, blocks).dirty_bytes);
}

/* A descriptor that cannot be renewed goes on failing. */
static void reopen(struct tree *tree, struct node *node, struct cache_file *blocks)
{
	struct backing_file *io = cache_descriptors(blocks);
	bool reads = io->fds[0] >= 0, writes = io->fds[1] >= 0;
	char path[PATH_MAX];
	struct backing_stat stat;

	node_path(tree, node, path, sizeof(path));

	int fd = *path && (reads || writes) ? open_path(tree, path,
							O_NONBLOCK | (!writes ? O_RDONLY
								      : reads ? O_RDWR
									      : O_WRONLY))
					    : -1;

	if (fd >= 0 && !backing_stat_fresh(fd, "", &stat) &&
	    is_same_file(tree, node, blocks, &stat)) {
		cache_freeze(tree->cache, blocks);
		io->direct_refused = true;
		if (reads)
			backing_file_renew(io, fd, false);
		if (writes)
			backing_file_renew(io, fd, true);
		cache_thaw(tree->cache, blocks, NULL);
		node_see(tree, node, &stat);
	}
	if (fd >= 0)
		backing_close(fd);
}

static void come_back(struct tree *tree)
{
	struct presence *presence = tree->presence;
	struct backing_stat root;

	if (backing_reattach(tree->backing, tree->root->mount, &presence->now, &root))
		return;

	int fd = backing_duplicate(tree->backing->root_fd);

	if (fd < 0)
		return;
	descriptors_outdate(tree);
	if (descriptor_offer(tree, tree->root, fd) >= 0)
		descriptor_return(tree, tree->root);

	struct node_list opened = renumber(tree, &root);

	node_see(tree, tree->root, &root);
	for (size_t i = 0; i < opened.count; i++) {
		struct cache_file *blocks = contents_hold(tree, opened.nodes[i]);

		if (blocks)
			reopen(tree, opened.nodes[i], blocks);
		cache_release(tree->cache, blocks);
		node_put(tree, opened.nodes[i]);
	}
	free(opened.nodes);
	presence->known = presence->now;
	tree->is_away = false;
	log_info("the backing %s is there again", presence->known.path);
}

static void go_away(struct tree *tree, const char *why)
{
	if (!atomic_exchange(&tree->is_away, true))
		log_warning("the backing %s is gone (%s); serving only what is cached and trusted",
			    tree->presence->known.path, why);
}

/* The backing is asked only on suspicion, for each question is a round trip. */
static void look(struct tree *tree, bool asks)
{
	struct presence *presence = tree->presence;
	struct statvfs space;

	pthread_mutex_lock(&presence->lock);
	backing_origin_find(presence->known.path, &presence->now);

	bool is_mounted = backing_origin_compare(&presence->known, &presence->now) == ORIGIN_SAME;
	int result = asks && !tree->is_away ? backing_statfs(tree->backing->root_fd, &space) : 0;

	if (!is_mounted || presence->now.id != presence->known.id)
		go_away(tree, "it was unmounted");
	else if (backing_may_be_gone(result) || result == -ESTALE)
		go_away(tree, strerror(-result));
	if (tree->is_away && is_mounted)
		come_back(tree);
	pthread_mutex_unlock(&presence->lock);
}

static void *watch(void *argument)
{
	struct tree *tree = argument;
	struct presence *presence = tree->presence;

	while (!presence->stopping) {
		look(tree, atomic_exchange(&presence->is_suspect, false));
		backing_watch_wait(&presence->watch, tree->is_away ? RETRY_MS : -1);
	}
	return NULL;
}

bool presence_start(struct tree *tree, const struct backing_origin *origin)
{
	struct presence *presence = tree->presence = calloc(1, sizeof(*presence));

	if (!presence)
		return false;
	pthread_mutex_init(&presence->lock, NULL);
	presence->known = *origin;
	return !backing_watch_open(&presence->watch) &&
	       !thread_start(&presence->thread, "presence", watch, tree);
}

void presence_stop(struct tree *tree)
{
	struct presence *presence = tree->presence;

	if (!presence)
		return;
	presence->stopping = true;
	backing_watch_nudge(&presence->watch);
	thread_join(&presence->thread);
	backing_watch_close(&presence->watch);
	free(presence);
	tree->presence = NULL;
}

/* ENOTCONN from us would say that we are the mount that has died. */
int64_t presence_hear(struct tree *tree, int64_t result)
{
	struct presence *presence = tree->presence;

	if (!presence || !backing_may_be_gone(result))
		return result;
	if (!tree->is_away && !atomic_exchange(&presence->is_suspect, true))
		backing_watch_nudge(&presence->watch);
	return backing_is_gone(result) ? -EHOSTDOWN : result;
}

int presence_check(struct tree *tree)
{
	if (tree->presence) {
		look(tree, true);
		backing_watch_nudge(&tree->presence->watch);
	}
	return tree->is_away ? -EHOSTDOWN : 0;
}
