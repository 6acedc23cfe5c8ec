/* Comparing the backing's mount flags with ours. */
#include "fs/rights.h"

#include <sys/mount.h>

#include "util/mountinfo.h"

struct search {
	dev_t device;
	unsigned long limits;
};

static void keep_common_limits(void *context, const struct mountinfo *mount)
{
	struct search *search = context;

	if (mount->device == search->device)
		search->limits &= mount->limits;
}

/* Whether the backing has this limit, and some place where we are mounted lacks it. */
static bool is_ours_to_enforce(struct fs *fs, const struct node *node, unsigned long limit)
{
	struct search search = { fs->device, limit };

	if (!(backing_limits(fs->tree->backing, node->mount) & limit))
		return false;
	mountinfo_each(keep_common_limits, &search);
	return !search.limits;
}

/* We cannot have a setuid program run without its privileges, so it does not run. */
bool rights_withhold_exec(struct fs *fs, const struct entry *entry)
{
	mode_t mode = entry->st.st_mode;
	bool privileged = mode & S_ISUID || (mode & S_ISGID && mode & S_IXGRP);

	return backing_limits(fs->tree->backing, entry->node->mount) & MS_NOEXEC ||
	       (privileged && is_ours_to_enforce(fs, entry->node, MS_NOSUID));
}

bool rights_withhold_device(struct fs *fs, const struct entry *entry)
{
	return (S_ISCHR(entry->st.st_mode) || S_ISBLK(entry->st.st_mode)) &&
	       is_ours_to_enforce(fs, entry->node, MS_NODEV);
}

bool rights_withhold_capabilities(struct fs *fs, const struct node *node)
{
	return is_ours_to_enforce(fs, node, MS_NOSUID);
}
