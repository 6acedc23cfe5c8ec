/*
 * The inodes that the kernel knows. A node holds names, not a descriptor, so that there can be
 * any number of them; whatever a name leads to is checked against the node's identity. A node
 * that none of its names reaches is -ESTALE, on which the kernel looks the path up afresh.
 */
#pragma once

#include <sys/queue.h>

#include "cache/cache.h"
#include "util/table.h"
#include "util/thread.h"

struct node {
	struct table_item item;
	struct io_identity identity;
	uint64_t references; /* the kernel's lookups, and the names of its children */
	struct alias *aliases;
	uint64_t named_at; /* the table's clock when it last got a new name */
	struct stat *last; /* its attributes, once its last name was removed */

	atomic_int last_fd; /* see nodes_keep_reachable(); or -1 */

	/* What the kernel was last told. */
	_Atomic uint64_t size, epoch;
	_Atomic uint32_t mode, uid, gid;
	atomic_bool
		told_early; /* while it had writers, so writeback may have moved its ctime since */

	_Atomic uint32_t writers;

	struct cache_file *_Atomic file; /* watched, from its first open */

	/* A directory keeps a descriptor while it is in use, and for a while after. */
	int fd;
	uint32_t fd_users;
	TAILQ_ENTRY(node) idle_entry;
};

struct nodes {
	pthread_mutex_t lock;
	/* Shared from a rename or unlink until the table knows of it. Comes before `lock`. */
	pthread_rwlock_t names_lock;
	struct cache *cache;
	struct node root;
	struct table table;
	_Atomic uint64_t clock; /* ticks with each new name */
	size_t peak_count;
	TAILQ_HEAD(, node) idle;
	uint32_t idle_count, idle_limit;
	atomic_bool paths_moved;
};

int nodes_init(struct nodes *nodes, struct cache *cache, int root_fd);
void nodes_free(struct nodes *nodes);

/*
 * The inode number to show. A mount has one device number, so files in a subvolume or another
 * filesystem inside the backing need numbers of their own, or find and cp take them for others.
 */
uint64_t nodes_inode(const struct nodes *nodes, uint64_t device, uint64_t inode);

/*
 * Counts a lookup of what `stat` describes. `parent` is in use by the caller. The kernel lets a
 * lookup overlap a rename, so `asked_at` is the clock from before the stat, and a newer name stays.
 */
int nodes_add(struct nodes *nodes, struct node *parent, const char *name,
	      const struct io_stat *stat, uint64_t asked_at, struct node **node);
void nodes_forget(struct nodes *nodes, struct node *node, uint64_t count);

/* A name has moved, or is gone if `new_parent` is NULL. `stat` is from before. */
void nodes_rename(struct nodes *nodes, const struct io_stat *stat, struct node *parent,
		  const char *name, struct node *new_parent, const char *new_name);

/*
 * For a node that is losing a name: if that is its last, it takes `fd`, an O_PATH descriptor, until
 * the kernel forgets it. Someone may have it open, or may just have looked it up.
 */
void nodes_keep_reachable(struct nodes *nodes, const struct io_stat *stat, int fd);

/* Its last name was removed through the mount, and only an open that came first still has it. */
bool node_is_deleted(struct nodes *nodes, const struct node *node);

/* Gives the cache the new paths of the files in directories that have been renamed. */
void nodes_refresh_paths(struct nodes *nodes);

/* The path below the backing directory; "" if it has none or it does not fit. */
const char *node_path(struct nodes *nodes, const struct node *node, char *buffer, size_t size);
void node_tell(struct node *node, const struct stat *st);

/* A directory's O_PATH descriptor, on loan until node_return(); or -errno. */
int node_borrow(struct nodes *nodes, struct node *directory);
void node_return(struct nodes *nodes, struct node *directory);

int node_stat(struct nodes *nodes, struct node *node, struct io_stat *stat);

/*
 * A new descriptor, or -errno. Unless `by_name`, an open file that someone else has renamed or
 * replaced is reached through the cache's descriptor. `stat` ignores unwritten data.
 */
int node_open(struct nodes *nodes, struct node *node, int flags, bool by_name,
	      struct io_stat *stat);

/* For nodes.c and resolve.c. */

struct alias {
	struct alias *next;
	struct node *parent;
	char name[];
};

void node_put_locked(struct nodes *nodes, struct node *node, uint64_t count);
void node_drop_alias_locked(struct nodes *nodes, struct alias **link);
