/* Attributes of backing files. Any descriptor will do, O_PATH too. */
#pragma once

#include <sys/stat.h>
#include <sys/statvfs.h>

#include "util/base.h"

/* Evidence of which file it is; proof only under TRUST_NUMBERS. */
struct backing_identity {
	uint64_t device, inode;
	int64_t birth_ns; /* or 0 */
};

struct backing_stat {
	struct stat st;
	struct backing_identity identity;
	uint64_t mount_id;
	int64_t asked_ns; /* it is of no earlier moment */
};

bool backing_same_identity(const struct backing_identity *a, const struct backing_identity *b);
uint64_t backing_identity_hash(const struct backing_identity *identity);

/* lstat() of `name` in the directory `fd`, or of `fd` itself if that is "". */
int backing_stat(int fd, const char *name, struct backing_stat *stat);

/* The same, making a network filesystem ask its server. */
int backing_stat_fresh(int fd, const char *name, struct backing_stat *stat);
int backing_statfs(int fd, struct statvfs *st);

int backing_chmod(int fd, mode_t mode);
int backing_chown(int fd, uid_t uid, gid_t gid);
int backing_set_times(int fd, const struct timespec times[2]);

/* The target's length. It is not terminated. */
ssize_t backing_readlink(int fd, char *target, size_t size);

/* Gets one attribute, or lists them all if `name` is NULL. */
ssize_t backing_get_xattr(int fd, const char *name, void *value, size_t size);

/* Sets an attribute, or removes it if `value` is NULL. */
int backing_set_xattr(int fd, const char *name, const void *value, size_t size, int flags);

/* For the rest of src/backing: a path for the calls that take no O_PATH descriptor. */
struct fd_path {
	char text[32];
};

struct fd_path backing_fd_path(int fd);
