/* Who may change which flags, and what the cache owes the file first. */
#include "tree/flags.h"

#include <errno.h>
#include <fcntl.h>

#include "backing/caller.h"
#include "backing/names.h"
#include "tree/changes.h"
#include "tree/resolve.h"
#include "tree/trust.h"

/* A grip's descriptor may be O_PATH. */
static int open_for_flags(struct tree *tree, struct node *node, struct grip *grip)
{
	int result = grip_take(tree, node, grip);

	if (result)
		return result;
	/* A backing that streams may take an open for the start of a transfer. */
	return (node->type == S_IFREG || node->type == S_IFDIR) &&
			       node_trusts(node, TRUST_ANY_ORDER)
		       ? backing_open(grip->fd, "", O_RDONLY)
		       : -ENOTTY;
}

int tree_get_flags(struct tree *tree, struct node *node, struct backing_flags *flags)
{
	struct grip grip;
	int fd = open_for_flags(tree, node, &grip),
	    result = fd < 0 ? fd : backing_get_flags(fd, flags);

	if (fd >= 0)
		backing_close(fd);
	grip_release(tree, &grip);
	return result;
}

/* The daemon may be root, and kernels before 5.13 check nothing. */
static int check_caller(const struct grip *grip, int fd, const struct backing_flags *flags)
{
	struct backing_flags old = { .is_extended = flags->is_extended };
	int result = caller_uid() ? backing_get_flags(fd, &old) : 0;

	if (result || !caller_uid())
		return result;
	return caller_uid() != grip->stat.st.st_uid || backing_flags_need_root(&old, flags) ? -EPERM
											    : 0;
}

/* What has been written could not be written back afterwards, so it goes first. */
static int change_flags(struct tree *tree, const struct grip *grip, int fd,
			const struct backing_flags *flags)
{
	struct contents *contents = grip->node->contents;
	bool was_immutable = contents && atomic_exchange(&contents->is_immutable,
							 backing_flags_are_immutable(flags));
	int result = grip->blocks && !was_immutable ? cache_flush(tree->cache, grip->blocks) : 0;
	struct change change = change_begin(tree, grip->node, grip->fd, "");

	result = result ? result : backing_set_flags(fd, flags);
	change_end(tree, &change, grip->fd, "");
	trust_withdraw(tree, grip->node, false);
	if (result && contents)
		contents->is_immutable = was_immutable;
	return result;
}

int tree_set_flags(struct tree *tree, struct node *node, const struct backing_flags *flags)
{
	struct grip grip;
	int fd = open_for_flags(tree, node, &grip),
	    result = fd < 0 ? fd : check_caller(&grip, fd, flags);

	result = result ? result : change_flags(tree, &grip, fd, flags);
	if (fd >= 0)
		backing_close(fd);
	grip_release(tree, &grip);
	return result;
}
