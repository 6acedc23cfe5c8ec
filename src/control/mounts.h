/* Finding mlcachefs mounts in the mount table, without calling on any of them. */
#pragma once

#include <limits.h>
#include <sys/types.h>

#include "util/log.h"

struct mount_entry {
	char mountpoint[PATH_MAX], source[PATH_MAX];
	char below[PATH_MAX]; /* from mounts_find(): the path that was asked for, within the mount
			       */
	dev_t device;
	uid_t owner;
};

/* The mlcachefs mount that a path is, or lies in. */
int mounts_find(const char *path, struct mount_entry *mount, struct error *error);

/* The same for a path that the mount may not know of: it goes by as much of it as is there. */
int mounts_find_nearest(const char *path, struct mount_entry *mount, struct error *error);

/* Each daemon once, however often its mount is bound. */
void mounts_each(void (*visit)(void *context, const struct mount_entry *mount), void *context);
