/* Lending descriptors, and the thread that closes old ones. */
#include "tree/descriptors.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "backing/names.h"

#define IDLE_NS (2 * NS_PER_S)

/* It holds a reference to its node. */
struct descriptor {
	TAILQ_ENTRY(descriptor) entry; /* while it has no users */
	struct node *node;
	int fd;
	uint32_t users;
	bool pinned, outdated;
	int64_t idle_since_ns;
};

TAILQ_HEAD(descriptor_queue, descriptor);

struct descriptors {
	struct descriptor_queue idle, pinned;
	uint32_t idle_count, idle_limit;
	struct thread closer;
	pthread_cond_t wake;
	atomic_bool stopping;
	bool closer_sleeps;
};

static void dequeue(struct descriptors *all, struct descriptor *descriptor)
{
	TAILQ_REMOVE(descriptor->pinned ? &all->pinned : &all->idle, descriptor, entry);
	all->idle_count -= !descriptor->pinned;
}

/* Drops the lock meanwhile: closing a deleted file frees its blocks, which can take a while. */
static void close_locked(struct tree *tree, struct descriptor *descriptor)
{
	int fd = descriptor->fd;

	dequeue(tree->descriptors, descriptor);
	descriptor->node->descriptor = NULL;
	node_put_locked(tree, descriptor->node);
	free(descriptor);
	tree_unlock(tree);
	backing_close(fd);
	tree_lock(tree);
}

static void *close_old_ones(void *argument)
{
	struct tree *tree = argument;
	struct descriptors *all = tree->descriptors;

	tree_lock(tree);
	while (!all->stopping) {
		struct descriptor *oldest = TAILQ_FIRST(&tree->descriptors->idle);

		all->closer_sleeps = !oldest;
		if (oldest && now_ns() >= oldest->idle_since_ns + IDLE_NS)
			close_locked(tree, oldest);
		else
			cond_wait_until(&all->wake, &tree->lock,
					oldest ? oldest->idle_since_ns + IDLE_NS + IDLE_NS / 8
					       : NEVER);
	}
	tree_unlock(tree);
	return NULL;
}

bool descriptors_start(struct tree *tree)
{
	struct descriptors *all = tree->descriptors = calloc(1, sizeof(*all));
	struct rlimit limit = { 1024, 1024 };

	if (!all)
		return false;
	getrlimit(RLIMIT_NOFILE, &limit);
	all->idle_limit = CLAMP(limit.rlim_cur / 8, 4, 1024);
	TAILQ_INIT(&all->idle);
	TAILQ_INIT(&all->pinned);
	cond_init(&all->wake);
	return !thread_start(&all->closer, "descriptors", close_old_ones, tree);
}

void descriptors_stop(struct tree *tree)
{
	struct descriptors *all = tree->descriptors;

	if (!all)
		return;
	thread_stop(&all->closer, &all->stopping, &tree->lock, &all->wake);
	for (struct table_item *item = NULL; (item = table_next(&tree->nodes, item));) {
		struct descriptor *descriptor = CONTAINER_OF(item, struct node, item)->descriptor;

		if (descriptor)
			backing_close(descriptor->fd);
		free(descriptor);
	}
	free(all);
}

void descriptors_outdate(struct tree *tree)
{
	tree_lock(tree);
	for (struct table_item *item = NULL; (item = table_next(&tree->nodes, item));) {
		struct descriptor *descriptor = CONTAINER_OF(item, struct node, item)->descriptor;

		if (descriptor)
			descriptor->outdated = true;
	}
	tree_unlock(tree);
}

bool descriptor_is_usable_locked(const struct node *node)
{
	return node->descriptor && !node->descriptor->outdated;
}

static int borrow_locked(struct tree *tree, struct node *node)
{
	struct descriptor *descriptor = node->descriptor;

	if (!descriptor_is_usable_locked(node))
		return -ENOENT;
	if (!descriptor->users++)
		dequeue(tree->descriptors, descriptor);
	return descriptor->fd;
}

int descriptor_borrow(struct tree *tree, struct node *node)
{
	tree_lock(tree);

	int fd = borrow_locked(tree, node);

	tree_unlock(tree);
	return fd;
}

int descriptor_offer(struct tree *tree, struct node *node, int fd)
{
	tree_lock(tree);
	if (node->descriptor && node->descriptor->outdated)
		node->descriptor->outdated = backing_replace(node->descriptor->fd, fd);

	int lent = borrow_locked(tree, node);

	if (!node->descriptor && (node->descriptor = malloc(sizeof(*node->descriptor)))) {
		*node->descriptor = (struct descriptor){ .node = node, .fd = fd, .users = 1 };
		node->references++;
		lent = fd;
	}
	tree_unlock(tree);
	if (lent != fd)
		backing_close(fd);
	return lent < 0 ? -ENOMEM : lent;
}

static void return_locked(struct tree *tree, struct node *node)
{
	struct descriptors *all = tree->descriptors;
	struct descriptor *descriptor = node->descriptor;

	if (--descriptor->users)
		return;
	descriptor->pinned &= node->lookups > 0;
	descriptor->idle_since_ns = now_ns();
	TAILQ_INSERT_TAIL(descriptor->pinned ? &all->pinned : &all->idle, descriptor, entry);
	all->idle_count += !descriptor->pinned;
	if (node->deleted && !descriptor->pinned)
		close_locked(tree, descriptor);
	else if (all->idle_count > all->idle_limit)
		close_locked(tree, TAILQ_FIRST(&all->idle));
	else if (all->closer_sleeps)
		pthread_cond_signal(&all->wake);
}

void descriptor_return(struct tree *tree, struct node *node)
{
	tree_lock(tree);
	return_locked(tree, node);
	tree_unlock(tree);
}

void descriptor_pin(struct tree *tree, struct node *node)
{
	tree_lock(tree);
	node->descriptor->pinned = true;
	return_locked(tree, node);
	tree_unlock(tree);
}

bool descriptor_is_pinned_locked(const struct node *node)
{
	return node->descriptor && node->descriptor->pinned;
}

void descriptor_close_if_idle(struct tree *tree, struct node *node)
{
	tree_lock(tree);

	struct descriptor *descriptor = node->descriptor;

	if (descriptor && !descriptor->users && !(descriptor->pinned && node->lookups))
		close_locked(tree, descriptor);
	tree_unlock(tree);
}
