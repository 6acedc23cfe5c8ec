/* The kernel's table of mounts. Reading it calls on no filesystem, so it cannot hang. */
#pragma once

#include <sys/types.h>

#include "util/base.h"

#define MOUNTINFO_PATH "/proc/self/mountinfo"

struct mountinfo {
	uint64_t id;
	dev_t device;
	const char *root; /* the part of the filesystem that is mounted here */
	const char *point, *type, *source;
	unsigned long limits; /* MS_NOSUID, MS_NODEV, MS_NOEXEC and MS_NOSYMFOLLOW */
	uid_t owner;	      /* of a FUSE mount */
	bool allows_others;   /* likewise */
};

/* Oldest first. The texts last until `visit` returns. */
void mountinfo_each(void (*visit)(void *context, const struct mountinfo *mount), void *context);

/* The limits as mount options, each after a comma. */
void mountinfo_append_limits(char *list, size_t size, unsigned long limits);
