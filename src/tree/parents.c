/*
 * The kernel asks for a directory's attributes after each change in it, to check the next one's
 * permission. Where a clock counts seconds, they can be worked out, and that saves a round trip.
 */
#include "tree/parents.h"

#include <errno.h>

#include "backing/clock.h"
#include "backing/origin.h"
#include "tree/bindings.h"
#include "tree/descriptors.h"
#include "tree/restoring.h"
#include "tree/seen.h"
#include "tree/trust.h"

bool parent_is_being_filled(struct tree *tree, const struct node *parent, const char *name)
{
	if (node_trusts(parent, TRUST_FSTAT))
		return false;
	tree_lock(tree);

	bool is_filled = directory_of(parent)->guessed &&
			 !trust_covers(tree, directory_of(parent)->listed_ns) &&
			 !name_find_locked(tree, parent, name);

	tree_unlock(tree);
	return is_filled;
}

int64_t parent_begin_change(struct tree *tree, struct node *parent)
{
	restore_directory(tree, parent);

	int64_t now = now_ns();

	tree_lock(tree);
	directory_of(parent)->changed_ns = now;
	tree_unlock(tree);
	return now;
}

/* The second in which the change was made; or 0 if another began while it was under way. */
static time_t second_of_change(const struct node *parent, int64_t start_ns, const struct stat *made)
{
	struct timespec now = backing_now(parent->mount, false);

	if (made && made->st_mtime > 0)
		return made->st_mtime;
	return now_ns() - start_ns < now.tv_nsec ? now.tv_sec : 0;
}

static bool guess_locked(struct node *parent, time_t second, int subdirectories)
{
	struct attributes *seen = &parent->seen;

	/* A backing that is not another machine's answers at once, and may be any kind. */
	if (!second || parent->distrusted || seen->nanoseconds[CTIME] ||
	    node_trusts(parent, TRUST_FSTAT) || !node_trusts(parent, TRUST_ANY_ORDER))
		return false;
	seen->seconds[MTIME] = seen->seconds[CTIME] = second;
	seen->nanoseconds[MTIME] = 0;
	if (seen->links >= 2)
		seen->links += subdirectories;
	directory_of(parent)->guessed = true;
	return true;
}

void parent_end_change(struct tree *tree, struct node *parent, int fd, int64_t start_ns,
		       int subdirectories, const struct stat *made)
{
	time_t second = second_of_change(parent, start_ns, made);
	struct backing_stat stat;

	tree_lock(tree);
	directory_of(parent)->changed_ns = now_ns();

	bool guessed = guess_locked(parent, second, subdirectories);

	parent->distrusted = !guessed;
	node_mark_unsaved_locked(tree, parent);
	trust_trim_locked(tree);
	tree_unlock(tree);
	if (!guessed && tree->ttl_ns && !backing_stat(fd, "", &stat))
		node_see(tree, parent, &stat);
}

int parent_fail_change(struct tree *tree, struct node *parent, const char *name, int result)
{
	bool is_refusal = result == -EINVAL || result == -EOPNOTSUPP || result == -ENOSYS ||
			  result == -EXDEV || result == -ENAMETOOLONG || backing_is_gone(result);
	/* A directory that will not go says something of its own listing, and not of its parent's.
	 */
	struct node *directory =
		result == -ENOTEMPTY || result == -EPERM ? name_get_node(tree, parent, name) : NULL;

	if (directory)
		trust_withdraw(tree, directory, true);
	else if (tree->ttl_ns && !is_refusal)
		trust_withdraw_name(tree, parent, name);
	node_put(tree, directory);
	return result;
}

int parent_fail_making(struct tree *tree, struct node *parent, const char *name, int result)
{
	struct backing_stat stat;
	/* sshfs cannot tell why it failed. */
	int fd = tree->ttl_ns ? descriptor_borrow(tree, parent) : -1;
	bool exists = fd >= 0 && !backing_stat(fd, name, &stat);

	if (fd >= 0)
		descriptor_return(tree, parent);
	parent_fail_change(tree, parent, name, result);
	return exists ? -ESTALE : result;
}
