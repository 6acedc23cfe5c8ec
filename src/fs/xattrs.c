/* Operations on extended attributes. */
#include "tree/xattrs.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "fs/operations.h"
#include "fs/reply.h"
#include "fs/rights.h"

/* Gets one attribute, or lists them all if `name` is NULL. */
static void op_getxattr(fuse_req_t req, fuse_ino_t ino, const char *name, size_t size)
{
	struct node *node = node_of(req, ino);
	char *value = size ? malloc(size) : NULL;
	ssize_t result =
		size && !value ? -ENOMEM : tree_get_xattr(tree_of(req), node, name, value, size);

	if (result >= 0 && name && !strcmp(name, "security.capability") &&
	    rights_withhold_capabilities(fs_of(req), node))
		result = -ENODATA;
	if (result < 0)
		reply_walk_failure(req, (int)result);
	else if (size)
		fuse_reply_buf(req, value, result);
	else
		fuse_reply_xattr(req, result);
	free(value);
}

static void op_listxattr(fuse_req_t req, fuse_ino_t ino, size_t size)
{
	op_getxattr(req, ino, NULL, size);
}

static void op_setxattr(fuse_req_t req, fuse_ino_t ino, const char *name, const char *value,
			size_t size, int flags)
{
	reply_status(req,
		     tree_set_xattr(tree_of(req), node_of(req, ino), name, value, size, flags));
}

static void op_removexattr(fuse_req_t req, fuse_ino_t ino, const char *name)
{
	op_setxattr(req, ino, name, NULL, 0, 0);
}

void xattrs_install(struct fuse_lowlevel_ops *ops)
{
	ops->getxattr = op_getxattr;
	ops->listxattr = op_listxattr;
	ops->setxattr = op_setxattr;
	ops->removexattr = op_removexattr;
}
