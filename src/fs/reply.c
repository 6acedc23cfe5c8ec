/* Errors, entries and attributes on their way to the kernel. */
#include "fs/reply.h"

#include <errno.h>

#include "fs/mappings.h"
#include "fs/retries.h"
#include "fs/rights.h"
#include "tree/presence.h"

/* The kernel's own numbers, which NFS lets out. */
enum { FIRST_INTERNAL = 512, BAD_HANDLE = 521, NOT_SUPPORTED = 524 };

/* The kernel never says that it has dropped an absence, so we may lose track of one. */
#define LONGEST_ABSENCE_S 60
#define LONGEST_S 1e9

/*
 * The kernel refuses a reply with an internal number, and its caller then waits for ever. It takes
 * ENOSYS to mean that we never need that kind of request again, be it an fsync.
 */
static int errno_for_kernel(int number)
{
	if (number == ENOSYS || number == NOT_SUPPORTED)
		return EOPNOTSUPP;
	return number < FIRST_INTERNAL ? number : number == BAD_HANDLE ? ESTALE : EIO;
}

void reply_status(fuse_req_t req, int64_t result)
{
	fuse_reply_err(req, result < 0 ? errno_for_kernel((int)-presence_hear(tree_of(req), result))
				       : 0);
}

void reply_walk_failure(fuse_req_t req, int result)
{
	if (result == -ESTALE)
		retries_expect_if_opening(req);
	reply_status(req, result);
}

/* The kernel gets what is left of our trust, so that the two never add up. */
static double timeout_s(const struct fs *fs, double untrusting_s, int64_t age_ns)
{
	int64_t ttl_ns = fs->tree->ttl_ns;

	return MAX((ttl_ns ? MIN((double)ttl_ns / 1e9, LONGEST_S) : untrusting_s) -
			   (double)age_ns / 1e9,
		   0);
}

double reply_absence_timeout_s(const struct fs *fs, const struct entry *entry)
{
	double left_s = timeout_s(fs, fs->config.negative_timeout_s, entry->name_age_ns);

	return fs->tree->ttl_ns ? MIN(left_s, LONGEST_ABSENCE_S) : left_s;
}

struct fuse_entry_param reply_describe(struct fs *fs, const struct entry *entry)
{
	/* Through another node, or a mapping, these can change with no word to this inode. */
	bool fleeting = entry->node->shared || mappings_may_fill_holes(entry);
	struct fuse_entry_param described = {
		.ino = fs_ino(fs, entry->node),
		.attr = entry->st,
		.attr_timeout =
			fleeting ? 0 : timeout_s(fs, fs->config.attr_timeout_s, entry->age_ns),
		.entry_timeout = timeout_s(fs, fs->config.entry_timeout_s, entry->name_age_ns)
	};

	if (rights_withhold_device(fs, entry))
		described.attr.st_rdev = 0;
	tree_tell(entry);
	return described;
}

void reply_entry(fuse_req_t req, int result, const struct entry *entry)
{
	struct fs *fs = fs_of(req);

	if (result) {
		reply_status(req, result);
		return;
	}

	struct fuse_entry_param described = reply_describe(fs, entry);

	if (fuse_reply_entry(req, &described))
		tree_forget(fs->tree, entry->node, 1);
}

void reply_attributes(fuse_req_t req, int result, const struct entry *entry)
{
	if (result) {
		reply_walk_failure(req, result);
		return;
	}

	struct fuse_entry_param described = reply_describe(fs_of(req), entry);

	fuse_reply_attr(req, &described.attr, described.attr_timeout);
}
