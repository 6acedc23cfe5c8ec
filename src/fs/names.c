/* Operations on names: looking up, making, linking, renaming and removing. */
#include "tree/names.h"

#include <errno.h>

#include "fs/askers.h"
#include "fs/operations.h"
#include "fs/reply.h"
#include "fs/retries.h"
#include "tree/making.h"
#include "tree/parents.h"
#include "util/task.h"

/*
 * The backing looks a name up again as it creates it, and fails if it is there. For a caller who
 * wants just that, our own lookup would be a round trip for nothing.
 */
static bool is_needless(fuse_req_t req, const struct node *parent, const char *name)
{
	return parent_is_being_filled(tree_of(req), parent, name) && !retries_under_way(req) &&
	       task_is_creating(fuse_req_ctx(req)->pid, name);
}

static void op_lookup(fuse_req_t req, fuse_ino_t parent, const char *name)
{
	if (is_needless(req, node_of(req, parent), name)) {
		reply_status(req, -ENOENT);
		return;
	}

	bool retrying = retries_under_way(req);
	struct sighting sighting;
	struct entry entry;

	fetching_before(tree_of(req), node_of(req, parent), name, PATH_LOOKUP, &sighting);

	int result = retrying
			     ? tree_lookup_to_open(tree_of(req), node_of(req, parent), name, &entry)
			     : tree_lookup(tree_of(req), node_of(req, parent), name,
					   LOOKUP_FOR_KERNEL, &entry);
	struct fuse_entry_param absent = { .entry_timeout =
						   reply_absence_timeout_s(fs_of(req), &entry) };

	asker_report(req, &sighting, !result || result == -ENOENT);
	if (retrying)
		retries_note_lookup(req, result ? NULL : entry.node);
	if (result == -ENOENT && absent.entry_timeout > 0)
		fuse_reply_entry(req, &absent);
	else if (result)
		reply_walk_failure(req, result);
	else
		reply_entry(req, 0, &entry);
}

static void op_forget(fuse_req_t req, fuse_ino_t ino, uint64_t count)
{
	tree_forget(tree_of(req), node_of(req, ino), count);
	fuse_reply_none(req);
}

static void op_forget_multi(fuse_req_t req, size_t count, struct fuse_forget_data *forgets)
{
	for (size_t i = 0; i < count; i++)
		tree_forget(tree_of(req), node_of(req, forgets[i].ino), forgets[i].nlookup);
	fuse_reply_none(req);
}

static void make(fuse_req_t req, fuse_ino_t parent, const char *name, mode_t mode, dev_t device,
		 const char *target)
{
	struct backing_recipe recipe = { mode, fuse_req_ctx(req)->umask, device, target };
	struct entry entry;

	reply_entry(req, tree_make(tree_of(req), node_of(req, parent), name, &recipe, &entry),
		    &entry);
}

static void op_mknod(fuse_req_t req, fuse_ino_t parent, const char *name, mode_t mode, dev_t device)
{
	make(req, parent, name, mode, device, NULL);
}

static void op_mkdir(fuse_req_t req, fuse_ino_t parent, const char *name, mode_t mode)
{
	make(req, parent, name, S_IFDIR | mode, 0, NULL);
}

static void op_symlink(fuse_req_t req, const char *target, fuse_ino_t parent, const char *name)
{
	make(req, parent, name, S_IFLNK, 0, target);
}

static void op_link(fuse_req_t req, fuse_ino_t ino, fuse_ino_t parent, const char *name)
{
	struct node *node = node_of(req, ino);
	struct entry entry;
	int result = tree_link(tree_of(req), node, node_of(req, parent), name, &entry);

	if (!result && entry.node != node)
		fs_expire_attributes(fs_of(req), node);
	reply_entry(req, result, &entry);
}

static void op_unlink(fuse_req_t req, fuse_ino_t parent, const char *name)
{
	reply_status(req, tree_remove(tree_of(req), node_of(req, parent), name, false));
}

static void op_rmdir(fuse_req_t req, fuse_ino_t parent, const char *name)
{
	reply_status(req, tree_remove(tree_of(req), node_of(req, parent), name, true));
}

static void op_rename(fuse_req_t req, fuse_ino_t parent, const char *name, fuse_ino_t new_parent,
		      const char *new_name, unsigned flags)
{
	reply_status(req, tree_rename(tree_of(req), node_of(req, parent), name,
				      node_of(req, new_parent), new_name, flags));
}

void names_install(struct fuse_lowlevel_ops *ops)
{
	ops->lookup = op_lookup;
	ops->forget = op_forget;
	ops->forget_multi = op_forget_multi;
	ops->mknod = op_mknod;
	ops->mkdir = op_mkdir;
	ops->symlink = op_symlink;
	ops->link = op_link;
	ops->unlink = op_unlink;
	ops->rmdir = op_rmdir;
	ops->rename = op_rename;
}
