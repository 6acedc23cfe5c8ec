/*
 * What each filesystem in the backing can be trusted with. Other layers ask; they never assume.
 * A filesystem that is not known here is trusted with nothing.
 *
 * Throughout src/backing, failures are -errno.
 */
#pragma once

#include <pthread.h>
#include <stdatomic.h>
#include <sys/stat.h>

#include "util/mountinfo.h"

enum backing_trust {
	/* Device, inode number and birth time name one file, for all its life. */
	TRUST_NUMBERS = 1,
	/* Link counts are true, and a file that is removed while open leaves no hidden name. */
	TRUST_UNLINK = 2,
	/* A descriptor's attributes are those of the file that it has open, not of its name. */
	TRUST_FSTAT = 4,
	/* Two descriptors are as good as one, and no write leaves its error for the close. */
	TRUST_DESCRIPTORS = 8,
	/* Writes may come in any order, or twice. */
	TRUST_ANY_ORDER = 16,
	/* Its clock is ours, and so is the keeping of access times. */
	TRUST_CLOCK = 32,
};

struct backing_mount {
	struct backing_mount *next;
	unsigned trust;
	bool is_fuse;

	/* These change when a backing that was away is mounted again. */
	_Atomic uint64_t id, device;
	atomic_bool is_private; /* to `owner` */
	_Atomic uid_t owner;
	unsigned long limits; /* see backing_limits() */

	/* What it has been seen to do. */
	atomic_bool sets_modes, sets_times, lacks_xattrs;
	_Atomic int64_t skew_ns;  /* how far its clock was seen to be ahead */
	_Atomic int64_t least_ns; /* its clock is at least now_ns() plus this; or 0 */
};

struct backing {
	int root_fd;
	bool any_order; /* the user vouches for TRUST_ANY_ORDER */
	pthread_mutex_t lock;
	int table_fd; /* becomes ready when the mount table changes */
	struct backing_mount *mounts, unknown;
};

/* The canonical path of a directory, of PATH_MAX bytes. It is -ENOTCONN on a dead mount. */
int backing_find_directory(const char *given, char *path);

int backing_attach(struct backing *backing, const char *path, bool any_order);
void backing_detach(struct backing *backing);

/* The mount with this id, which lasts as long as the backing. */
struct backing_mount *backing_mount(struct backing *backing, uint64_t id);

static inline bool backing_trusts(const struct backing_mount *mount, enum backing_trust with)
{
	return mount->trust & with;
}

/* For origin.c. The second changes all but what the type decides. */
void backing_describe_mount(struct backing_mount *mount, const struct mountinfo *line);
void backing_redescribe_mount(struct backing *backing, struct backing_mount *mount,
			      const struct mountinfo *line);

/* The rights that its flags withhold now, as in struct mountinfo. */
unsigned long backing_limits(struct backing *backing, const struct backing_mount *mount);
