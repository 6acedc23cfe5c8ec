/* Getting and setting extended attributes for callers who are not root, as the daemon may be. */
#include "tree/xattrs.h"

#include <errno.h>
#include <string.h>

#include "backing/caller.h"
#include "tree/resolve.h"

static bool starts_with(const char *text, const char *prefix)
{
	return !strncmp(text, prefix, strlen(prefix));
}

/* Only root may see these names, and the backing takes the daemon for root. */
static ssize_t hide_trusted(char *list, ssize_t bytes)
{
	char *out = list;

	for (char *name = list, *next; name < list + bytes; name = next) {
		next = name + strlen(name) + 1;
		if (!starts_with(name, "trusted."))
			out = (char *)memmove(out, name, next - name) + (next - name);
	}
	return out - list;
}

ssize_t tree_get_xattr(struct tree *tree, struct node *node, const char *name, char *value,
		       size_t size)
{
	struct grip grip;
	ssize_t result = grip_take(tree, node, &grip);

	result = result ? result : backing_get_xattr(grip.fd, name, value, size);
	grip_release(tree, &grip);
	if (!name && size && result > 0 && caller_uid())
		result = hide_trusted(value, result);
	/* The kernel fails a permission check on any other answer. */
	if (name && result == -EOPNOTSUPP && starts_with(name, "system.posix_acl_"))
		result = -ENODATA;
	return result;
}

/* Setting an ACL is a chmod, and takes setgid from a file whose group is not the caller's. */
static int limit_setgid(int fd)
{
	struct backing_stat stat;
	int result = backing_stat(fd, "", &stat);

	if (result || !(stat.st.st_mode & S_ISGID) || caller_has_group(stat.st.st_gid))
		return result;
	return backing_chmod(fd, stat.st.st_mode & ~S_ISGID);
}

/* The kernel leaves these, such as NFSv4's ACL, to the backing, which sees only root. */
static bool is_for_the_owner(const char *name)
{
	return starts_with(name, "system.") && !starts_with(name, "system.posix_acl_");
}

int tree_set_xattr(struct tree *tree, struct node *node, const char *name, const char *value,
		   size_t size, int flags)
{
	bool gives_capabilities = value && !strcmp(name, "security.capability");
	uid_t user = caller_limited_user();
	struct grip grip;
	int result = grip_take(tree, node, &grip);

	if (!result && user && user != grip.stat.st.st_uid && is_for_the_owner(name))
		result = -EPERM;
	/* A late writeback would take them away again. */
	if (!result && gives_capabilities && grip.blocks)
		result = cache_flush(tree->cache, grip.blocks);
	if (!result) {
		struct change change = change_begin(tree, node, grip.fd, "");

		result = backing_set_xattr(grip.fd, name, value, size, flags);
		if (!result && value && !strcmp(name, "system.posix_acl_access"))
			result = limit_setgid(grip.fd);
		change_end(tree, &change, grip.fd, "");
	}
	if (gives_capabilities && node->contents)
		node->contents->may_have_capabilities = true;
	grip_release(tree, &grip);
	return result;
}
