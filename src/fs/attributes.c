/* Operations on attributes: stat, chmod, chown, truncate, utimes, readlink, statfs and flags. */
#include "tree/attributes.h"

#include <errno.h>
#include <string.h>

#include "fs/mappings.h"
#include "fs/operations.h"
#include "fs/reply.h"
#include "fs/wire.h"
#include "tree/flags.h"

/* With a handle, it is a read or a seek that wants the size, and not a stat(). */
static void op_getattr(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *info)
{
	struct node *node = node_of(req, ino);
	struct entry entry;
	int result = tree_stat(tree_of(req), node, &entry);

	if (!result && !info && mappings_may_have_filled_holes(fs_of(req), &entry) &&
	    !mappings_is_helper(req)) {
		if (mappings_push(fs_of(req), node))
			result = tree_stat(tree_of(req), node, &entry);
		else
			entry.st.st_blocks = (blkcnt_t)divide_up(entry.st.st_size, 512);
	}
	reply_attributes(req, result, &entry);
}

static struct timespec time_to_set(int wanted, int flag, int now_flag, struct timespec time)
{
	if (wanted & flag && !(wanted & now_flag))
		return time;
	return (struct timespec){ .tv_nsec = wanted & flag ? UTIME_NOW : UTIME_OMIT };
}

/* Under writeback_cache the kernel keeps a file's times, and sends them after each change. */
static bool is_kernels_own(int wanted)
{
	return wanted == (FUSE_SET_ATTR_MTIME | FUSE_SET_ATTR_CTIME);
}

static void op_setattr(fuse_req_t req, fuse_ino_t ino, struct stat *to, int wanted,
		       struct fuse_file_info *info)
{
	struct setting setting = {
		.what = (wanted & FUSE_SET_ATTR_MODE ? SET_MODE : 0) |
			(wanted & (FUSE_SET_ATTR_UID | FUSE_SET_ATTR_GID) ? SET_OWNER : 0) |
			(wanted & FUSE_SET_ATTR_SIZE ? SET_SIZE : 0) |
			(wanted & (FUSE_SET_ATTR_ATIME | FUSE_SET_ATTR_MTIME) ? SET_TIMES : 0),
		.drops_privileges = wire_kills_privileges(),
		.mode = to->st_mode,
		.uid = wanted & FUSE_SET_ATTR_UID ? to->st_uid : (uid_t)-1,
		.gid = wanted & FUSE_SET_ATTR_GID ? to->st_gid : (gid_t)-1,
		.size = to->st_size,
		.times = { time_to_set(wanted, FUSE_SET_ATTR_ATIME, FUSE_SET_ATTR_ATIME_NOW,
				       to->st_atim),
			   time_to_set(wanted, FUSE_SET_ATTR_MTIME, FUSE_SET_ATTR_MTIME_NOW,
				       to->st_mtim) },
		.handle = info && wanted & FUSE_SET_ATTR_SIZE ? &file_of(info)->handle : NULL,
	};
	struct node *node = node_of(req, ino);
	struct entry entry;
	int result = fs_of(req)->config.writeback_cache && is_kernels_own(wanted) &&
				     node->type == S_IFREG
			     ? tree_take_mtime(tree_of(req), node, &setting, info, &entry)
			     : tree_set_attributes(tree_of(req), node, &setting, &entry);

	reply_attributes(req, result, &entry);
}

static void op_readlink(fuse_req_t req, fuse_ino_t ino)
{
	char target[PATH_MAX + 1];
	int result = tree_readlink(tree_of(req), node_of(req, ino), target);

	if (result)
		reply_walk_failure(req, result);
	else
		fuse_reply_readlink(req, target);
}

static void op_statfs(fuse_req_t req, fuse_ino_t ino)
{
	struct statvfs st;
	int result = tree_statfs(tree_of(req), node_of(req, ino), &st);

	if (result)
		reply_status(req, result);
	else
		fuse_reply_statfs(req, &st);
}

/* Any other ioctl would be made with the daemon's rights. */
static void op_ioctl(fuse_req_t req, fuse_ino_t ino, unsigned command, void *argument,
		     struct fuse_file_info *info, unsigned how, const void *in, size_t in_bytes,
		     size_t out_bytes)
{
	struct node *node = node_of(req, ino);
	struct backing_flags flags = { .is_extended = command == FS_IOC_FSGETXATTR ||
						      command == FS_IOC_FSSETXATTR };
	size_t bytes = flags.is_extended ? sizeof(flags.as.extended) : sizeof(flags.as.plain);
	bool gets = command == FS_IOC_GETFLAGS || command == FS_IOC_FSGETXATTR;
	int result = -ENOTTY;

	(void)argument, (void)info, (void)how;
	if (gets && out_bytes >= bytes) {
		result = tree_get_flags(tree_of(req), node, &flags);
	} else if ((command == FS_IOC_SETFLAGS || command == FS_IOC_FSSETXATTR) &&
		   in_bytes >= bytes) {
		memcpy(&flags.as, in, bytes);
		mappings_push(fs_of(req), node);
		result = tree_set_flags(tree_of(req), node, &flags);
		fs_expire_attributes(fs_of(req), node);
	}
	if (result)
		reply_status(req, result);
	else
		fuse_reply_ioctl(req, 0, &flags.as, gets ? bytes : 0);
}

void attributes_install(struct fuse_lowlevel_ops *ops)
{
	ops->getattr = op_getattr;
	ops->setattr = op_setattr;
	ops->readlink = op_readlink;
	ops->statfs = op_statfs;
	ops->ioctl = op_ioctl;
}
