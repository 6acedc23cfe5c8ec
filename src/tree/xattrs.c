/* Getting and setting extended attributes for callers who are not root, as the daemon may be. */
#include "tree/xattrs.h"

#include <errno.h>
#include <string.h>

#include "backing/caller.h"
#include "tree/changes.h"
#include "tree/extras.h"
#include "tree/resolve.h"
#include "tree/trust.h"

/* Enough for most, so that asking for a size also fetches the value. */
enum { USUAL_BYTES = 4096 };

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

/* A FUSE daemon that has none says so of every call. A name that is refused is no proof. */
static void learn_if_lacking(struct node *node, int fd)
{
	if (node->mount->is_fuse && backing_get_xattr(fd, NULL, NULL, 0) == -EOPNOTSUPP &&
	    backing_get_xattr(fd, "user.a", NULL, 0) == -EOPNOTSUPP && node->type != S_IFLNK)
		node->mount->lacks_xattrs = true;
}

static ssize_t fetch(struct tree *tree, struct node *node, const char *name, char *value,
		     size_t size)
{
	char usual[USUAL_BYTES];
	bool wants_value = !size && tree->ttl_ns;
	struct grip grip;
	ssize_t result = grip_take(tree, node, &grip);
	int64_t asked_ns = now_ns();

	if (!result) {
		result = backing_get_xattr(grip.fd, name, wants_value ? usual : value,
					   wants_value ? sizeof(usual) : size);
		extra_put(tree, node, name ? name : EXTRA_LIST, wants_value ? usual : value,
			  size || wants_value ? result : -ERANGE, asked_ns);
		if (wants_value && result == -ERANGE)
			result = backing_get_xattr(grip.fd, name, NULL, 0);
		if (result == -EOPNOTSUPP)
			learn_if_lacking(node, grip.fd);
	}
	grip_release(tree, &grip);
	return result;
}

/* The kernel asks before a new file's first write, and again before its chown. */
static bool lacks_capabilities(const struct node *node, const char *name)
{
	const struct contents *contents = node->contents;

	return contents && contents->is_ours && contents->writers &&
	       !contents->may_have_capabilities && !strcmp(name, "security.capability");
}

ssize_t tree_get_xattr(struct tree *tree, struct node *node, const char *name, char *value,
		       size_t size)
{
	ssize_t result = -EOPNOTSUPP;

	if (!caller_may_enter(node->mount))
		return -EACCES;
	if (name && !strchr(name, '.'))
		return -EOPNOTSUPP;
	if (name && lacks_capabilities(node, name))
		return -ENODATA;
	if (!node->mount->lacks_xattrs &&
	    !extra_get(tree, node, name ? name : EXTRA_LIST, value, size, &result))
		result = fetch(tree, node, name, value, size);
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

/* `name` is NULL if nothing is known to have been set. Only a user's own is stored as it is given.
 */
static void note_set(struct tree *tree, struct grip *grip, const char *name, const char *value,
		     size_t size)
{
	if (!tree->ttl_ns)
		return;
	tree_lock(tree);
	trust_note_change_locked(tree, grip->node);
	trust_withdraw_locked(tree, grip->node, false);
	tree_unlock(tree);
	grip_look(tree, grip);
	if (name && starts_with(name, "user."))
		extra_put(tree, grip->node, name, value, value ? (ssize_t)size : -ENODATA,
			  now_ns());
}

int tree_set_xattr(struct tree *tree, struct node *node, const char *name, const char *value,
		   size_t size, int flags)
{
	bool gives_capabilities = value && !strcmp(name, "security.capability");
	uid_t user = caller_limited_user();
	struct grip grip;

	if (node->mount->lacks_xattrs)
		return -EOPNOTSUPP;
	resolve_for_readers(tree, node);

	int result = grip_take(tree, node, &grip);

	if (!result && user && user != grip.stat.st.st_uid && is_for_the_owner(name))
		result = -EPERM;
	/* A late writeback would take them away again. */
	if (!result && gives_capabilities && grip.blocks)
		result = cache_flush(tree->cache, grip.blocks);
	if (!result) {
		struct change change = change_begin(tree, node, grip.fd, "");

		stamp_settle_mode(node, grip.fd);
		result = backing_set_xattr(grip.fd, name, value, size, flags);
		if (result == -EOPNOTSUPP)
			learn_if_lacking(node, grip.fd);
		if (!result && value && !strcmp(name, "system.posix_acl_access"))
			result = limit_setgid(grip.fd);
		change_end(tree, &change, grip.fd, "");
		note_set(tree, &grip, result ? NULL : name, value, size);
	}
	if (gives_capabilities && node->contents)
		node->contents->may_have_capabilities = true;
	grip_release(tree, &grip);
	return result;
}
