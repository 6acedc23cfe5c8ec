/*
 * What kind of mount the backing is. One that is absent looks like an empty directory, and only
 * this tells them apart.
 */
#pragma once

#include <limits.h>

#include "backing/attributes.h"
#include "backing/mount.h"

struct backing_origin {
	char path[PATH_MAX]; /* of the backing directory */
	char point[PATH_MAX], type[64], source[PATH_MAX / 2], root[PATH_MAX / 2];
	int64_t birth_ns; /* of the directory, on a block device; or 0 */
	uint64_t limits, owner, allows_others;
	uint64_t id, device; /* which are of this boot alone, and are not packed */
};

/* The canonical path that a directory has, or would have if it were there. Of PATH_MAX bytes. */
int backing_guess_path(const char *given, char *path);

/* By the table of mounts. It calls on the backing only if that is on a block device. */
void backing_origin_find(const char *path, struct backing_origin *origin);

enum origin_match { ORIGIN_SAME, ORIGIN_ABSENT, ORIGIN_OTHER };

enum origin_match backing_origin_compare(const struct backing_origin *known,
					 const struct backing_origin *now);

/* `packed` has room for the struct. */
size_t backing_origin_pack(const struct backing_origin *origin, char *packed);
bool backing_origin_unpack(struct backing_origin *origin, const char *packed, size_t bytes);

/* Whether an error says that the backing cannot be reached; or, more loosely, that it may. */
bool backing_is_gone(int64_t result);
bool backing_may_be_gone(int64_t result);

/* For a backing that is absent at mount: `root` gets made-up attributes, and its only mount is like
 * `origin`. */
int backing_attach_absent(struct backing *backing, const struct backing_origin *origin,
			  bool any_order, struct backing_stat *root);

/* Points the root's descriptor and `mount` at what is at the origin's path now, if that answers. */
int backing_reattach(struct backing *backing, struct backing_mount *mount,
		     const struct backing_origin *now, struct backing_stat *root);

/* Waits for a change of the table of mounts, a nudge, or the timeout. */
struct backing_watch {
	int table_fd, nudge_fd;
};

int backing_watch_open(struct backing_watch *watch);
void backing_watch_wait(const struct backing_watch *watch, int timeout_ms);
void backing_watch_nudge(const struct backing_watch *watch);
void backing_watch_close(const struct backing_watch *watch);
