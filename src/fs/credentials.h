/*
 * Acting for a caller. The kernel checks every permission (default_permissions, with ACLs), so
 * the daemon only has to give new files the right owner and mode.
 */
#pragma once

#include "fs/fs.h"

/* Before any thread starts. */
void credentials_prepare(void);

/* Between these, files that this thread makes belong to the caller. */
void credentials_assume(fuse_req_t req);
void credentials_resume(fuse_req_t req);

/* The caller, if the backing would hold it to limits that the daemon is free of; or 0. */
uid_t credentials_limited_user(fuse_req_t req);

/* The caller's umask applies unless the directory has a default ACL. */
mode_t credentials_mask(fuse_req_t req, int directory_fd, mode_t mode);

/* Whether the caller is root, or in the group. */
bool credentials_have_group(fuse_req_t req, gid_t gid);
