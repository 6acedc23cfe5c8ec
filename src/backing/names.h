/* Names in the backing's directories. No call follows a symbolic link. */
#pragma once

#include <limits.h>
#include <sys/types.h>

#include "util/base.h"

/* Room for any name. NTFS and exFAT count 255 characters, not bytes. */
enum { BACKING_NAME_BYTES = PATH_MAX };

/*
 * Opens `name` in the directory `fd`, or `fd` again if that is "". A FIFO never makes it wait; a
 * lease does, unless the flags have O_NONBLOCK.
 */
int backing_open(int fd, const char *name, int flags);
int backing_close(int fd);

/* These two are for O_PATH descriptors. The second makes `fd` one of what `other` has open. */
int backing_duplicate(int fd);
int backing_replace(int fd, int other);

/* Something to make, which will belong to the caller. */
struct backing_recipe {
	mode_t mode, umask; /* the umask applies unless the directory has a default ACL */
	dev_t device;
	const char *target; /* of a symbolic link */
};

int backing_make(int fd, const char *name, const struct backing_recipe *recipe);

/* Makes and opens a regular file. It is -EEXIST if the name is taken. */
/* With no name it is O_TMPFILE. */
int backing_create(int fd, const char *name, const struct backing_recipe *recipe, int flags);

int backing_link(int source_fd, int fd, const char *name);
int backing_remove(int fd, const char *name, bool directory);
int backing_rename(int fd, const char *name, int new_fd, const char *new_name, unsigned flags);
