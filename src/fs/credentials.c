/* Owners, umasks and capabilities. */
#include "fs/credentials.h"

#include <linux/capability.h>
#include <linux/securebits.h>
#include <stdlib.h>
#include <sys/fsuid.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/xattr.h>
#include <unistd.h>

static uid_t own_uid;
static gid_t own_gid;

void credentials_prepare(void)
{
	struct __user_cap_header_struct header = { _LINUX_CAPABILITY_VERSION_3, 0 };
	struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3];

	own_uid = geteuid();
	own_gid = getegid();
	umask(0);
	if (own_uid)
		return;
	/* Keep root's rights under a caller's fsuid, whose other groups the kernel has counted. */
	prctl(PR_SET_SECUREBITS, prctl(PR_GET_SECUREBITS) | SECBIT_NO_SETUID_FIXUP);
	/* With this one, writeback would ignore users' quotas. */
	if (!syscall(SYS_capget, &header, sets)) {
		sets[CAP_TO_INDEX(CAP_SYS_RESOURCE)].effective &= ~CAP_TO_MASK(CAP_SYS_RESOURCE);
		syscall(SYS_capset, &header, sets);
	}
}

static bool is_someone_else(const struct fuse_ctx *caller)
{
	return !own_uid && (caller->uid != own_uid || caller->gid != own_gid);
}

void credentials_assume(fuse_req_t req)
{
	const struct fuse_ctx *caller = fuse_req_ctx(req);

	if (is_someone_else(caller)) {
		setfsgid(caller->gid);
		setfsuid(caller->uid);
	}
}

void credentials_resume(fuse_req_t req)
{
	if (is_someone_else(fuse_req_ctx(req))) {
		setfsuid(own_uid);
		setfsgid(own_gid);
	}
}

uid_t credentials_limited_user(fuse_req_t req)
{
	return own_uid ? 0 : fuse_req_ctx(req)->uid;
}

mode_t credentials_mask(fuse_req_t req, int directory_fd, mode_t mode)
{
	mode_t masked = mode & ~fuse_req_ctx(req)->umask;

	if (masked == mode)
		return mode;

	struct fd_path path = io_fd_path(directory_fd);

	return getxattr(path.text, "system.posix_acl_default", NULL, 0) > 0 ? mode : masked;
}

bool credentials_have_group(fuse_req_t req, gid_t gid)
{
	const struct fuse_ctx *caller = fuse_req_ctx(req);

	if (!caller->uid || caller->gid == gid)
		return true;

	gid_t *groups = malloc(NGROUPS_MAX * sizeof(*groups));
	int count = groups ? fuse_req_getgroups(req, NGROUPS_MAX, groups) : 0;
	bool found = false;

	for (int i = 0; i < count; i++)
		found |= groups[i] == gid;
	free(groups);
	return found;
}
