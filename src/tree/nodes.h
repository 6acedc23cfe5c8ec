/*
 * The tree's files, and their names. A node is one file, and one inode to the kernel. It holds
 * names, not a descriptor, so that there can be any number of them. It lasts while the kernel knows
 * it, the cache has blocks of it, something below it lasts, or one of its names is kept (trust.h).
 *
 * Under TRUST_NUMBERS a node is found by its identity. Elsewhere a file is its name, and has a
 * second only by a link that we made. A node that none of its names reaches is -ESTALE, on which
 * the kernel looks the path up afresh. Throughout src/tree, failures are -errno.
 *
 * tree->lock guards everything here that is not atomic or constant, and a function whose name ends
 * in _locked needs it. It is never held across a call on the backing or the cache. The lock order
 * is contents->lock, the cache's, tree->lock, the tier's.
 */
#pragma once

#include <locale.h>
#include <sys/queue.h>

#include "backing/attributes.h"
#include "backing/mount.h"
#include "tier/tier.h"
#include "util/table.h"
#include "util/thread.h"

enum { TREE_STRIPES = 1024, TREE_UNWANTED = 4096, FIRST_COOKIE = 3 /* after . and .. */ };

/* Only one that is kept can lack a node: it is absent, or has only been listed. */
struct name {
	struct table_item item; /* by parent and text, whatever its case */
	struct node *parent, *node;
	union {
		LIST_ENTRY(name) of_node;
		uint64_t number; /* with no node, what the listing gave */
	};
	TAILQ_ENTRY(name) in_parent, by_use;
	int64_t seen_ns; /* when the backing was asked what it means; or 0 */
	uint32_t cookie; /* its place in listings */
	uint8_t type;	 /* the top of a mode */
	uint8_t listing; /* the directory's, when it was last seen in one */
	bool absent : 1, kept : 1;
	bool told : 1; /* to the kernel, which is then not expected to ask */
	char text[];
};

TAILQ_HEAD(name_queue, name);

enum { ATIME, MTIME, CTIME }; /* of the three times below */

/* A struct stat in half the room. */
struct attributes {
	int64_t size, blocks, seconds[3];
	uint32_t nanoseconds[3], mode, uid, gid, links, device, block_bytes, spare;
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
	struct attributes seen; /* the backing's */
	int64_t seen_ns;	/* when it was asked; no earlier answer counts */

	/* What the kernel was last told. */
	_Atomic uint64_t told_size;
	_Atomic uint32_t told_uid, told_gid;
	_Atomic uint16_t told_mode;

	uint16_t type;		 /* constant */
	bool puts_off_doubt : 1; /* about its copy in the tier, for as long as `seen` is trusted */
	bool deleted : 1;	 /* we removed its last name */
	bool severed : 1;	 /* no name may lead to it again */
	bool distrusted : 1;	 /* `seen` may be out of date */
	bool unwanted : 1;	 /* only the kernel keeps it */
	bool twin : 1;	    /* another node may be the same file, though its link count says not */
	atomic_bool shared; /* for that or any other reason */
	atomic_bool unread; /* it has been opened, and never read */
	atomic_bool kernel_has_read; /* at any time since it learned of the node */

	struct contents *_Atomic contents; /* from an open until nobody has it; see stamps.h */
	struct descriptor *descriptor;	   /* see descriptors.h */
	struct extra *extras;
};

/* A link's target, or an extended attribute; see extras.h. */
struct extra {
	struct extra *next;
	int64_t seen_ns;
	int32_t result; /* the value's size, or -errno */
	uint32_t bytes; /* of all this */
	char text[];	/* a key and its terminator, and then the value */
};

enum record_state { RECORD_READ, RECORD_UNREAD, RECORD_BEING_READ };

/* It follows a directory's node. */
struct directory {
	struct name_queue children; /* by cookie */
	int64_t listed_ns;	    /* since when they have been all that there are; or 0 */
	int64_t too_large_ns;	    /* when they last did not fit; or 0 */
	int64_t changed_ns;	    /* by us */
	uint32_t next_cookie, readers;
	uint32_t version, kernel_version; /* of its set of names */
	uint8_t listing;		  /* counts them */
	bool fetching;
	bool may_hide; /* we removed a file that may have been open */
	/*
	 * A name in it was left to a twin that has no node to say so. Which name is not kept, so
	 * this stays until the directory is forgotten, and costs only more questions to the
	 * backing.
	 */
	bool has_stray_twin;
	bool guessed; /* its times in `seen` are our own reckoning */

	/* Its record in the tier; see record.h. One that is unsaved has a reference, and is not
	 * read. */
	_Atomic enum record_state record;
	uint32_t token; /* or 0 if it has none */
	bool is_unsaved;
	struct node *next_unsaved;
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

	/* See trust.h. */
	_Atomic int64_t ttl_ns;
	int64_t brief_ns, shared_changed_ns;
	uint64_t kept_bytes, kept_limit, kept_count;
	struct name_queue kept; /* least recently used first */
	_Atomic uint64_t hits, misses;
	uintptr_t unwanted[TREE_UNWANTED];
	atomic_uint unwanted_count;
	atomic_bool kernel_keeps_links;
	struct statvfs space;
	int64_t space_ns;
	_Atomic uint64_t churn_bytes; /* written or freed by us since then */

	struct fetching *fetching;

	/* These are for the disk tier, and are NULL or 0 without one. */
	struct tier *tier;
	struct saving *saving;
	struct node *unsaved;
	uint64_t tokens; /* a seed */
	bool is_restoring;
	struct presence *presence;
	atomic_bool is_away;
	_Atomic uint64_t returns; /* of the backing */

	/* See tickets.h. */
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

/* Whether its backing numbers files as it meets them, and so otherwise at each mount. */
static inline bool node_makes_up_numbers(const struct node *node)
{
	return node->mount->is_fuse && !node_trusts(node, TRUST_FSTAT);
}

static inline struct directory *directory_of(const struct node *node)
{
	return (struct directory *)(node + 1);
}

/* A nameless node with one reference, and no attributes yet; NULL if there is no memory. */
struct node *node_create_locked(struct tree *tree, struct backing_mount *mount,
				const struct backing_stat *stat);
void node_get(struct tree *tree, struct node *node);
void node_put(struct tree *tree, struct node *node); /* NULL does nothing */
void node_put_locked(struct tree *tree, struct node *node);
void nodes_free(struct tree *tree);

/* The node that `stat` is positive proof of, or NULL. */
struct node *node_by_identity_locked(const struct tree *tree, const struct backing_stat *stat);

/*
 * The inode number to show. A mount has one device number, so files in a subvolume or another
 * filesystem inside the backing need numbers of their own, or find and cp take them for others.
 */
uint64_t tree_number(const struct tree *tree, uint64_t device, uint64_t inode);

static inline uint64_t tree_number_of(const struct tree *tree, const struct backing_stat *stat)
{
	return tree_number(tree, stat->identity.device, stat->identity.inode);
}

/*
 * A node keeps its number when it is renamed, and a backing that makes numbers of names gives that
 * one to the next file of the old name. The newcomer then gets another, lest diff, cp and find take
 * the two for one. A file with several links may well be another's twin, and keeps the backing's.
 */
void node_set_number_locked(struct tree *tree, struct node *node, uint64_t number, uint64_t links);

/* Someone else took its last name, and the backing goes by names: it would describe another file.
 */
bool node_is_mute(struct tree *tree, const struct node *node);
void node_mark_twin_locked(struct node *node);
void node_review_sharing_locked(struct node *node);
void node_drop_extras_locked(struct tree *tree, struct node *node, bool link_too);

void node_set_identity_locked(struct tree *tree, struct node *node,
			      const struct backing_identity *identity);

/* What is known of a node, or of a directory's names, has changed, and the tier's record has not.
 */
void node_mark_unsaved_locked(struct tree *tree, struct node *node);
void directory_mark_unsaved_locked(struct tree *tree, struct node *node);

/* The path below the backing directory; "" and false if it has none or it does not fit. */
bool node_path_locked(const struct tree *tree, const struct node *node, char *path, size_t size);
void node_path(struct tree *tree, const struct node *node, char *path, size_t size);

/* The same with `name`, which may be empty, at its end; in PATH_MAX bytes. False if not whole. */
bool name_path_locked(const struct tree *tree, const struct node *node, const char *name,
		      char *path);
bool name_path(struct tree *tree, const struct node *node, const char *name, char *path);

/* For bindings.c. A node that is freed takes its names with it, by the first three. */

/* Adds a kept name's memory, and its node's, to the tree's count; or with -1 takes it off. */
void name_charge(struct tree *tree, const struct name *name, int sign);
/* Returns the node that it had, which may now have no reason to last. */
struct node *name_unbind(struct tree *tree, struct name *name);
/* Takes a name that is not kept and has no node out of the tables. */
void name_unlist(struct tree *tree, struct name *name);

bool node_is_kept(const struct node *node);
void node_offer_to_kernel(struct tree *tree, const struct node *node);
/* Frees it if it has no reason to last. NULL does nothing. */
void node_review(struct tree *tree, struct node *node);
