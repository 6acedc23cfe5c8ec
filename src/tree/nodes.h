/*
 * The tree's files, and their names. A node is one file, and one inode to the kernel. It holds
 * names, not a descriptor, so that there can be any number of them, and it lasts while the kernel
 * knows it, the cache has blocks of it, or something below it lasts.
 *
 * Under TRUST_NUMBERS a node is found by its identity. Elsewhere a file is its name, and has a
 * second only by a link that we made. A node that none of its names reaches is -ESTALE, on which
 * the kernel looks the path up afresh. Throughout src/tree, failures are -errno.
 *
 * tree->lock guards everything here that is not atomic or constant. It is never held across a call
 * on the backing or the cache. The lock order is contents->lock, the cache's, tree->lock.
 */
#pragma once

#include <locale.h>
#include <sys/queue.h>

#include "backing/attributes.h"
#include "backing/mount.h"
#include "util/table.h"
#include "util/thread.h"

enum { TREE_STRIPES = 1024 };

struct name {
	struct table_item item; /* by parent and text, whatever its case */
	LIST_ENTRY(name) of_node;
	struct node *parent, *node;
	char text[];
};

/* A struct stat in half the room. */
struct attributes {
	int64_t size, blocks, seconds[3];
	uint32_t nanoseconds[3], mode, uid, gid, links, device, block_bytes;
};

struct node {
	struct table_item item; /* by identity */
	LIST_HEAD(, name) names;
	struct backing_mount *mount; /* constant */
	struct backing_identity identity;
	uint64_t number;     /* the inode number to show, which outlasts the backing's */
	uint64_t lookups;    /* the kernel's */
	uint32_t references; /* ours, and the names of its children */
	uint32_t name_count;
	struct attributes seen; /* the backing's, when we last looked */

	/* What the kernel was last told. */
	_Atomic uint64_t told_size;
	_Atomic uint32_t told_mode, told_uid, told_gid;

	uint16_t type;	    /* constant */
	bool deleted;	    /* we removed its last name */
	bool may_hide;	    /* a directory, from which we removed a file that may have been open */
	atomic_bool twin;   /* another node may be the same file, though its link count says not */
	atomic_bool shared; /* for that or any other reason */

	struct contents *_Atomic contents; /* from its first open; see stamps.h */
	struct descriptor *descriptor;	   /* see descriptors.h */
};

struct tree {
	pthread_mutex_t lock;
	struct backing *backing;
	struct cache *cache;
	struct node *root;
	struct table nodes, names;
	size_t peak_count;
	locale_t unicode;
	_Atomic uint64_t epoch;
	struct descriptors *descriptors;

	/* Which names we are changing in the backing, by their hashes. */
	struct stripe {
		uint32_t changing, changes;
	} stripes[TREE_STRIPES];
	pthread_cond_t name_changed;
};

static inline void tree_lock(struct tree *tree)
{
	pthread_mutex_lock(&tree->lock);
}

static inline void tree_unlock(struct tree *tree)
{
	pthread_mutex_unlock(&tree->lock);
}

static inline bool node_trusts(const struct node *node, enum backing_trust with)
{
	return backing_trusts(node->mount, with);
}

/* Lifetimes. A function whose name ends in _locked needs tree->lock. */

/* A nameless node with one reference; NULL if there is no memory. */
struct node *node_create_locked(struct tree *tree, struct backing_mount *mount,
				const struct backing_stat *stat);
void node_get(struct tree *tree, struct node *node);
void node_put(struct tree *tree, struct node *node); /* NULL does nothing */
void node_put_locked(struct tree *tree, struct node *node);
void nodes_free(struct tree *tree);

/* The node that `stat` is positive proof of, or NULL. */
struct node *node_by_identity_locked(const struct tree *tree, const struct backing_stat *stat);

/* Attributes. */

/* Takes note of what the backing has just said of it. */
void node_see_locked(struct tree *tree, struct node *node, const struct backing_stat *stat);
void node_see(struct tree *tree, struct node *node, const struct backing_stat *stat);
void node_recall(struct tree *tree, const struct node *node, struct backing_stat *stat);

/*
 * The inode number to show. A mount has one device number, so files in a subvolume or another
 * filesystem inside the backing need numbers of their own, or find and cp take them for others.
 */
uint64_t tree_number(const struct tree *tree, uint64_t device, uint64_t inode);

/* Someone else took its last name. */
bool node_is_orphan_locked(const struct tree *tree, const struct node *node);

/* An orphan of a backing that goes by names: what that says of it is of another file. */
bool node_is_mute(struct tree *tree, const struct node *node);
void node_mark_twin_locked(struct node *node);

/* Names. */

uint64_t name_hash(const struct tree *tree, const struct node *parent, const char *text);
struct name *name_find_locked(const struct tree *tree, const struct node *parent, const char *text);

/* Makes this the node's first name, taking it from any other. */
int name_bind_locked(struct tree *tree, struct node *node, struct node *parent, const char *text);
void name_drop_locked(struct tree *tree, struct name *name); /* NULL does nothing */

/* The path below the backing directory; "" if it has none or it does not fit. */
void node_path(struct tree *tree, const struct node *node, char *path, size_t size);

/*
 * The kernel lets a lookup overlap a rename, so what the backing says of a name can be out of date
 * when it arrives. A ticket is taken first, when the name is not being changed, and checked after.
 */
struct ticket {
	const struct stripe *stripe;
	uint32_t changes;
};

/* Drops the lock while it waits. */
struct ticket ticket_take_locked(struct tree *tree, uint64_t hash);
bool ticket_holds_locked(struct ticket ticket);

/* From before a name is changed in the backing until the table knows of it. */
void name_begin_change_locked(struct tree *tree, uint64_t hash);
void name_end_change_locked(struct tree *tree, uint64_t hash);
