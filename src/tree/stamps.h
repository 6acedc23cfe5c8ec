/*
 * Whether a file's contents are still those that the cache and the kernel have. Its stamp is
 * compared before each change of ours, and taken again when the last of them ends; any other
 * difference is somebody else's doing.
 */
#pragma once

#include "cache/cache.h"
#include "tree/seen.h"

/* What a backing file looked like when we last knew its contents. */
struct stamp {
	int64_t size, mtime_ns, ctime_ns;
	int64_t since_ns; /* when we first saw it so */
	bool doubtful;	  /* another write might not change it */
};

/* Of a regular file that has been opened. */
struct contents {
	struct tree *tree;
	struct cache_file *blocks; /* the cache's slot */
	struct tier_file *copy;	   /* or NULL; constant once `lock` has first been let go */

	/* Differs whenever someone else changed the contents; and what the kernel's pages are of.
	 */
	_Atomic uint64_t epoch, kernel_epoch;
	_Atomic uint32_t writers, mappers;
	_Atomic uint32_t trusting_readers; /* whose opens made no call on the backing */
	atomic_bool may_have_capabilities;
	atomic_bool is_immutable; /* by a chattr of ours, until it is next opened to write */
	/* A backing that uploads may give the file new times after our close: until then, or 0. */
	_Atomic int64_t settles_ns;

	uint32_t opens; /* tree->lock guards these two */
	bool discarded; /* it was deleted, and its unwritten data is gone */

	pthread_mutex_t lock; /* guards the next four, and is held across calls on the backing */
	struct stamp stamp;
	uint32_t changing;
	bool foreign; /* someone else has changed it */
	bool owes_mtime;

	/* The times that our writes gave it. They mask those of writeback, which nobody asked for.
	 */
	pthread_mutex_t times_lock; /* guards the rest; nothing is taken under it */
	struct timespec mtime, ctime;
	bool masked, mtime_was_set, coarse;

	/* Of a file that we made: changes that wait for its writeback. */
	atomic_bool is_ours;
	bool owes_atime;
	struct timespec atime;
	mode_t owed_mode; /* or 0 */
};

/* Sees that the node has contents, with the stamp of `st` if they are new. False without memory. */
bool contents_create(struct tree *tree, struct node *node, const struct stat *st);

/* A hold on the node's blocks, or NULL. */
struct cache_file *contents_hold(struct tree *tree, const struct node *node);

/* For changes.c and contents.c. Taking a stamp needs contents->lock. */
bool stamp_is_of(const struct stamp *stamp, const struct stat *st);
void stamp_take(const struct node *node, struct contents *contents, const struct stat *st);

/* What `name` in `fd`, or `fd` itself, says; unless that is known to be of another file. */
int stamp_ask(const struct node *node, int fd, const char *name, struct backing_stat *stat);

/*
 * With a tier, a doubt would cost the whole file at the next mount. So a file that is new to us
 * waits out the tick of a fine clock.
 */
void stamp_await_tick(const struct tree *tree, const struct node *node, const struct stat *st);

/* Looking. Only an open heeds a doubt. */

/* Whether `stat` shows nothing new. It may predate a change of ours, so false is not final. */
bool stamp_is_current(const struct node *node, const struct stat *st, bool opening);

/* The same, for attributes that are trusted. It never waits, and puts doubts off for as long. */
bool stamp_is_trusted(const struct node *node, const struct stat *st, bool opening);

/* Whether it is the very stamp, or we are changing the file. */
bool stamp_matches(const struct node *node, const struct stat *st);

/* Whether someone else has changed the file that `fd` stands for. It may renew `stat`. */
bool stamp_is_outdated(const struct node *node, int fd, struct backing_stat *stat, bool opening);

/* So that the next look, or only the next open, forgets the file's blocks. */
void stamp_spoil(struct node *node);
void stamp_doubt(struct node *node);

/* Gives `st` the size and times that our own writes have given the file. */
void stamp_overlay(struct tree *tree, const struct node *node, const struct cache_file *blocks,
		   struct stat *st);

/* Masking. */

/* Before data goes into the cache. */
void stamp_note_write(const struct node *node);

/* Shows the backing's own times from now on. Returns whether it did not before. */
bool stamp_unmask(const struct node *node);
bool stamp_unmask_if_clean(struct tree *tree, const struct node *node,
			   const struct cache_file *blocks);
