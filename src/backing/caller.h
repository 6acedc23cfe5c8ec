/*
 * For whom a thread calls the backing. The kernel has checked the caller's permissions, so a
 * daemon that is root calls as itself, and makes files as the caller. A server may think less of
 * root than of the caller (NFS's root_squash), so a call that is denied is made again as the
 * caller.
 */
#pragma once

#include <errno.h>

#include "backing/mount.h"

struct caller_ids {
	uid_t uid;
	gid_t gid;
	pid_t pid;
};

/* Before any thread starts. */
void caller_prepare_process(void);

/* From now on this thread works for these, or for the daemon if they are 0. Returns the last. */
struct caller_ids caller_set(struct caller_ids ids);
uid_t caller_uid(void);

/* The caller, if the backing would hold it to limits that the daemon is free of; or 0. */
uid_t caller_limited_user(void);

/* Whether the caller is root, or in the group. */
bool caller_has_group(gid_t gid);

/* Whether the mount's flags let the caller in. A FUSE mount is private without allow_other. */
bool caller_may_enter(const struct backing_mount *mount);

/* For the rest of src/backing. */

enum caller_guise { AS_DAEMON, AS_OWNER, AS_CALLER /* with its supplementary groups */ };

struct caller_call {
	enum caller_guise guise;
	int64_t begun;
};

struct caller_call caller_begin(enum caller_guise guise);

/* After a call: whether to make it again, having become the caller. If not, the guise is off. */
bool caller_tries_again(int64_t result, struct caller_call *call);

/* Sets `result` to what a system call returns, or -errno. It first calls as `first`. */
#define CALL_AS(first, result, call)                                                               \
	for (struct caller_call attempt = caller_begin(first); (result) = (call),                  \
				(result) = (result) < 0 ? -errno : (result),                       \
				caller_tries_again(result, &attempt);)                             \
	continue
#define CALL(result, call) CALL_AS(AS_DAEMON, result, call)
