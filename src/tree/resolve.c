/* Getting from a node to its backing file, one checked name at a time and through no symlink. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <unistd.h>

#include "tree/nodes.h"

#define STAT_ONLY (-1)

static void lend_locked(struct nodes *nodes, struct node *directory)
{
	directory->references++;
	if (directory->fd_users++)
		return;
	TAILQ_REMOVE(&nodes->idle, directory, idle_entry);
	nodes->idle_count--;
}

static void return_locked(struct nodes *nodes, struct node *directory)
{
	if (!--directory->fd_users) {
		TAILQ_INSERT_TAIL(&nodes->idle, directory, idle_entry);
		nodes->idle_count++;
	}
	if (nodes->idle_count > nodes->idle_limit) {
		struct node *oldest = TAILQ_FIRST(&nodes->idle);

		TAILQ_REMOVE(&nodes->idle, oldest, idle_entry);
		nodes->idle_count--;
		close(oldest->fd);
		oldest->fd = -1;
	}
	node_put_locked(nodes, directory, 1);
}

void node_return(struct nodes *nodes, struct node *directory)
{
	pthread_mutex_lock(&nodes->lock);
	return_locked(nodes, directory);
	pthread_mutex_unlock(&nodes->lock);
}

static int stale_if_absent(int result)
{
	return result == -ENOENT || result == -ENOTDIR || result == -ELOOP ? -ESTALE : result;
}

static bool is_node(const struct node *node, const struct io_stat *stat)
{
	return io_same_file(&node->identity, &stat->identity) &&
	       !((node->mode ^ stat->st.st_mode) & S_IFMT);
}

/* Opens, or with STAT_ONLY looks at, `name` in `fd`, or `fd` itself if that is "". */
static int try_name(struct nodes *nodes, const struct node *node, int fd, const char *name,
		    int flags, struct io_stat *stat)
{
	struct fd_path path;
	int result;

	if (flags == STAT_ONLY) {
		result = stale_if_absent(cache_stat(nodes->cache, fd, name, stat));
		return result || is_node(node, stat) ? result : -ESTALE;
	}
	if (!*name)
		path = io_fd_path(fd);
	/* O_NONBLOCK, in case someone has put a FIFO in the file's place. */
	fd = openat(fd, *name ? name : path.text,
		    flags | O_CLOEXEC | O_NONBLOCK | O_NOCTTY | (*name ? O_NOFOLLOW : 0));
	if (fd < 0)
		return stale_if_absent(-errno);
	result = flags & O_PATH ? io_stat(fd, "", stat) : io_stat_fresh(fd, stat);
	if (!result && is_node(node, stat))
		return fd;
	close(fd);
	return result ? stale_if_absent(result) : -ESTALE;
}

/* Opens the topmost directory on the way to this one that has no descriptor. */
static int open_next_locked(struct nodes *nodes, struct node *directory)
{
	char name[NAME_MAX + 1];
	struct io_stat stat;

	while (directory->aliases && directory->aliases->parent->fd < 0)
		directory = directory->aliases->parent;
	if (!directory->aliases)
		return -ESTALE;

	struct node *parent = directory->aliases->parent;

	snprintf(name, sizeof(name), "%s", directory->aliases->name);
	lend_locked(nodes, parent);
	directory->references++;
	pthread_mutex_unlock(&nodes->lock);

	int fd = try_name(nodes, directory, parent->fd, name, O_PATH | O_DIRECTORY, &stat);

	pthread_mutex_lock(&nodes->lock);
	return_locked(nodes, parent);
	if (fd >= 0 && directory->fd < 0) {
		directory->fd = fd;
		directory->fd_users = 1;
		return_locked(nodes, directory);
		return 0;
	}
	if (fd >= 0)
		close(fd);
	node_put_locked(nodes, directory, 1);
	return MIN(fd, 0);
}

static int borrow_locked(struct nodes *nodes, struct node *directory)
{
	int result = 0;

	directory->references++;
	while (!result && directory->fd < 0)
		result = open_next_locked(nodes, directory);
	if (!result) {
		lend_locked(nodes, directory);
		result = directory->fd;
	}
	node_put_locked(nodes, directory, 1);
	return result;
}

static int borrow_once(struct nodes *nodes, struct node *directory)
{
	pthread_mutex_lock(&nodes->lock);

	int fd = borrow_locked(nodes, directory);

	pthread_mutex_unlock(&nodes->lock);
	return fd;
}

int node_borrow(struct nodes *nodes, struct node *directory)
{
	int fd = borrow_once(nodes, directory);

	if (fd == -ESTALE) {
		pthread_rwlock_wrlock(&nodes->names_lock);
		fd = borrow_once(nodes, directory);
		pthread_rwlock_unlock(&nodes->names_lock);
	}
	return fd;
}

/* Tries a file's first name. -ENOENT if it has none. */
static int try_first_alias(struct nodes *nodes, struct node *node, int flags, struct io_stat *stat)
{
	char name[NAME_MAX + 1];
	struct node *parent = NULL;
	int fd = -ENOENT;

	pthread_mutex_lock(&nodes->lock);
	if (node->aliases) {
		parent = node->aliases->parent;
		snprintf(name, sizeof(name), "%s", node->aliases->name);
		fd = borrow_locked(nodes, parent);
	}
	pthread_mutex_unlock(&nodes->lock);
	if (fd < 0)
		return fd;

	int result = try_name(nodes, node, fd, name, flags, stat);

	node_return(nodes, parent);
	return result;
}

/* The last name is kept, for it may come back: the backing may be away for a moment. */
static bool drop_first_alias(struct nodes *nodes, struct node *node)
{
	pthread_mutex_lock(&nodes->lock);

	bool has_more = node->aliases && node->aliases->next;

	if (has_more)
		node_drop_alias_locked(nodes, &node->aliases);
	pthread_mutex_unlock(&nodes->lock);
	return has_more;
}

static int reach_file(struct nodes *nodes, struct node *node, int flags, bool by_name,
		      struct io_stat *stat)
{
	int result = try_first_alias(nodes, node, flags, stat), fd;

	if (result == -ESTALE) {
		pthread_rwlock_wrlock(&nodes->names_lock);
		do
			result = try_first_alias(nodes, node, flags, stat);
		while (result == -ESTALE && drop_first_alias(nodes, node));
		pthread_rwlock_unlock(&nodes->names_lock);
	}
	if (result >= 0 || (by_name && result != -ENOENT))
		return result;
	if (node->last_fd >= 0)
		result = try_name(nodes, node, node->last_fd, "", flags, stat);
	if (result < 0 && node->file && (fd = cache_dup(nodes->cache, node->file)) >= 0) {
		result = try_name(nodes, node, fd, "", flags, stat);
		close(fd);
	}
	result = stale_if_absent(result);
	return result == -ESTALE && node_is_deleted(nodes, node) ? -ENOENT : result;
}

static int reach(struct nodes *nodes, struct node *node, int flags, bool by_name,
		 struct io_stat *stat)
{
	if (!S_ISDIR(node->mode))
		return reach_file(nodes, node, flags, by_name, stat);

	int result = node_borrow(nodes, node);

	if (result >= 0) {
		result = try_name(nodes, node, result, "", flags, stat);
		node_return(nodes, node);
	} else if (node->last_fd >= 0) {
		result = try_name(nodes, node, node->last_fd, "", flags, stat);
	}
	return result;
}

int node_open(struct nodes *nodes, struct node *node, int flags, bool by_name, struct io_stat *stat)
{
	return reach(nodes, node, flags, by_name, stat);
}

int node_stat(struct nodes *nodes, struct node *node, struct io_stat *stat)
{
	int result = reach(nodes, node, STAT_ONLY, false, stat);

	if (result != -ESTALE && result != -ENOENT)
		return result;
	pthread_mutex_lock(&nodes->lock);
	if (node->last) {
		*stat = (struct io_stat){ *node->last, node->identity };
		result = 0;
	}
	pthread_mutex_unlock(&nodes->lock);
	return result;
}
