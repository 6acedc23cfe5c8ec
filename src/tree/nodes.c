/* The table of nodes and their names. */
#include "tree/nodes.h"

#include <errno.h>
#include <limits.h>
#include <malloc.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

void node_tell(struct node *node, const struct stat *st)
{
	node->size = st->st_size;
	node->mode = st->st_mode;
	node->uid = st->st_uid;
	node->gid = st->st_gid;
	if (node->writers)
		node->told_early = true;
}

uint64_t nodes_inode(const struct nodes *nodes, uint64_t device, uint64_t inode)
{
	if (device == nodes->root.identity.device)
		return inode;
	return inode ^ ((hash_u64(device) | 1) << 33 >> 1);
}

int nodes_init(struct nodes *nodes, struct cache *cache, int root_fd)
{
	struct rlimit limit = { 1024, 1024 };
	struct io_stat stat;
	int result = io_stat(root_fd, "", &stat);

	getrlimit(RLIMIT_NOFILE, &limit);
	*nodes = (struct nodes){
		.lock = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP,
		.names_lock = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP,
		.cache = cache,
		.root = { .identity = stat.identity,
			  .references = UINT64_MAX / 2,
			  .fd = root_fd,
			  .fd_users = 1 },
		.idle_limit = CLAMP(limit.rlim_cur / 8, 4, 1024),
	};
	TAILQ_INIT(&nodes->idle);
	node_tell(&nodes->root, &stat.st);
	return result;
}

static void node_free(struct nodes *nodes, struct node *node)
{
	if (node->fd >= 0)
		close(node->fd);
	if (node->last_fd >= 0)
		close(node->last_fd);
	if (node->file)
		cache_unwatch(nodes->cache, node->file);
	free(node->last);
	free(node);
}

void nodes_free(struct nodes *nodes)
{
	for (struct table_item *item = table_next(&nodes->table, NULL), *next; item; item = next) {
		struct node *node = CONTAINER_OF(item, struct node, item);

		next = table_next(&nodes->table, item);
		for (struct alias *alias; (alias = node->aliases); free(alias))
			node->aliases = alias->next;
		node_free(nodes, node);
	}
	table_free(&nodes->table);
}

/* Freeing a node lets go of its parents, so this works through a list of names, not the stack. */
void node_put_locked(struct nodes *nodes, struct node *node, uint64_t count)
{
	for (struct alias *pending = NULL, *alias;; count = 1) {
		node->references -= count;
		if (!node->references) {
			while ((alias = node->aliases)) {
				node->aliases = alias->next;
				alias->next = pending;
				pending = alias;
			}
			if (node->fd >= 0) {
				TAILQ_REMOVE(&nodes->idle, node, idle_entry);
				nodes->idle_count--;
			}
			table_remove(&nodes->table, &node->item);
			node_free(nodes, node);
		}
		if (!(alias = pending))
			return;
		pending = alias->next;
		node = alias->parent;
		free(alias);
	}
}

void node_drop_alias_locked(struct nodes *nodes, struct alias **link)
{
	struct alias *alias = *link;

	*link = alias->next;
	node_put_locked(nodes, alias->parent, 1);
	free(alias);
}

void nodes_forget(struct nodes *nodes, struct node *node, uint64_t count)
{
	pthread_mutex_lock(&nodes->lock);

	/* Closing a deleted file frees its blocks, which can take a while. */
	int last_fd = node->references == count ? atomic_exchange(&node->last_fd, -1) : -1;

	nodes->peak_count = MAX(nodes->peak_count, nodes->table.count);
	node_put_locked(nodes, node, count);

	bool shrunk = nodes->peak_count > 4096 && nodes->table.count < nodes->peak_count / 2;

	if (shrunk)
		nodes->peak_count = 0;
	pthread_mutex_unlock(&nodes->lock);
	if (last_fd >= 0)
		close(last_fd);
	if (shrunk)
		malloc_trim(0);
}

static struct node *find(const struct nodes *nodes, const struct io_stat *stat)
{
	uint64_t hash = io_identity_hash(&stat->identity);
	struct table_item *item = NULL;

	while ((item = table_find(&nodes->table, hash, item))) {
		struct node *node = CONTAINER_OF(item, struct node, item);

		if (!node->last && io_same_file(&node->identity, &stat->identity) &&
		    !((node->mode ^ stat->st.st_mode) & S_IFMT))
			return node;
	}
	return NULL;
}

static struct alias **find_alias(struct node *node, const struct node *parent, const char *name)
{
	struct alias **link = &node->aliases;

	while (*link && ((*link)->parent != parent || strcmp((*link)->name, name) != 0))
		link = &(*link)->next;
	return link;
}

static bool is_within(const struct node *directory, const struct node *ancestor)
{
	while (directory != ancestor && directory->aliases)
		directory = directory->aliases->parent;
	return directory == ancestor;
}

/* Puts a name first among the node's. A node with one link keeps no other. */
static int add_alias(struct nodes *nodes, struct node *node, struct node *parent, const char *name,
		     bool only)
{
	struct alias **link = find_alias(node, parent, name), *alias = *link;

	if (alias) {
		*link = alias->next;
	} else {
		if (S_ISDIR(node->mode) && is_within(parent, node))
			return -ELOOP;
		if (!(alias = malloc(sizeof(*alias) + strlen(name) + 1)))
			return -ENOMEM;
		memcpy(alias->name, name, strlen(name) + 1);
		alias->parent = parent;
		parent->references++;
		node->named_at = ++nodes->clock;
	}
	alias->next = node->aliases;
	node->aliases = alias;
	while (only && alias->next)
		node_drop_alias_locked(nodes, &alias->next);
	return 0;
}

static bool has_one_name(const struct stat *st)
{
	return S_ISDIR(st->st_mode) || st->st_nlink <= 1;
}

static struct node *create(struct nodes *nodes, const struct io_stat *stat)
{
	struct node *node = calloc(1, sizeof(*node));

	if (!node || !table_add(&nodes->table, &node->item, io_identity_hash(&stat->identity))) {
		free(node);
		return NULL;
	}
	node->identity = stat->identity;
	node->fd = -1;
	node->last_fd = -1;
	return node;
}

int nodes_add(struct nodes *nodes, struct node *parent, const char *name,
	      const struct io_stat *stat, uint64_t asked_at, struct node **added)
{
	bool only = has_one_name(&stat->st);
	int result = -ENOMEM;

	pthread_mutex_lock(&nodes->lock);

	struct node *node = find(nodes, stat);

	if (node || (node = create(nodes, stat))) {
		node->references++;
		node_tell(node, &stat->st);
		result = only && node->named_at > asked_at
				 ? 0
				 : add_alias(nodes, node, parent, name, only);
		if (result)
			node_put_locked(nodes, node, 1);
		else
			*added = node;
	}
	pthread_mutex_unlock(&nodes->lock);
	return result;
}

static const char *path_locked(const struct nodes *nodes, const struct node *node, char *buffer,
			       size_t size)
{
	char *start = buffer + size;

	for (; node->aliases; node = node->aliases->parent) {
		size_t length = strlen(node->aliases->name);

		if ((size_t)(start - buffer) <= length)
			return "";
		start -= length + 1;
		memcpy(start, node->aliases->name, length);
		start[length] = '/';
	}
	buffer[size - 1] = '\0';
	return node == &nodes->root && start < buffer + size ? start : "";
}

const char *node_path(struct nodes *nodes, const struct node *node, char *buffer, size_t size)
{
	pthread_mutex_lock(&nodes->lock);

	const char *path = path_locked(nodes, node, buffer, size);

	pthread_mutex_unlock(&nodes->lock);
	return path;
}

static void refresh_path(struct nodes *nodes, struct node *node)
{
	char buffer[PATH_MAX];

	if (node->file)
		cache_set_path(nodes->cache, node->file,
			       path_locked(nodes, node, buffer, sizeof(buffer)));
}

void nodes_rename(struct nodes *nodes, const struct io_stat *stat, struct node *parent,
		  const char *name, struct node *new_parent, const char *new_name)
{
	pthread_mutex_lock(&nodes->lock);

	struct node *node = find(nodes, stat);
	struct alias **link = node ? find_alias(node, parent, name) : NULL;

	if (link && *link)
		node_drop_alias_locked(nodes, link);
	if (node && new_parent) {
		/* Without memory for the name, the node is stale until the next lookup. */
		add_alias(nodes, node, new_parent, new_name, false);
		refresh_path(nodes, node);
		nodes->paths_moved |= S_ISDIR(node->mode);
	} else if (node && has_one_name(&stat->st) && (node->last = malloc(sizeof(*node->last)))) {
		*node->last = stat->st;
		node->last->st_nlink = 0;
	}
	pthread_mutex_unlock(&nodes->lock);
}

void nodes_keep_reachable(struct nodes *nodes, const struct io_stat *stat, int fd)
{
	pthread_mutex_lock(&nodes->lock);

	struct node *node = find(nodes, stat);
	bool taken = node && node->last_fd < 0 && !(node->aliases && node->aliases->next);

	if (taken)
		node->last_fd = fd;
	pthread_mutex_unlock(&nodes->lock);
	if (!taken)
		close(fd);
}

bool node_is_deleted(struct nodes *nodes, const struct node *node)
{
	pthread_mutex_lock(&nodes->lock);

	bool deleted = node->last && node->last_fd < 0;

	pthread_mutex_unlock(&nodes->lock);
	return deleted;
}

void nodes_refresh_paths(struct nodes *nodes)
{
	if (!atomic_exchange(&nodes->paths_moved, false))
		return;
	pthread_mutex_lock(&nodes->lock);
	for (struct table_item *item = NULL; (item = table_next(&nodes->table, item));)
		refresh_path(nodes, CONTAINER_OF(item, struct node, item));
	pthread_mutex_unlock(&nodes->lock);
}
