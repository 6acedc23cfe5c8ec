/* Walking a node's names. */
#include "tree/resolve.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>

#include "backing/caller.h"
#include "backing/names.h"
#include "backing/origin.h"
#include "tree/bindings.h"
#include "tree/descriptors.h"
#include "tree/identity.h"
#include "tree/tickets.h"
#include "tree/trust.h"

static int stale_if_absent(int result)
{
	return result == -ENOENT || result == -ENOTDIR || result == -ELOOP ? -ESTALE : result;
}

static int check_access(const struct tree *tree, const struct node *node)
{
	return !caller_may_enter(node->mount) ? -EACCES : tree->is_away ? -EHOSTDOWN : 0;
}

static int open_checked(struct tree *tree, struct node *node, int directory_fd, const char *text,
			int flags, bool opening, struct backing_stat *stat)
{
	int fd = backing_open(directory_fd, text, flags);

	if (fd < 0)
		return stale_if_absent(fd);

	int result = (opening ? backing_stat_fresh : backing_stat)(fd, "", stat);

	if (!result && identity_matches(tree, node, fd, "", stat, opening))
		return fd;
	backing_close(fd);
	return result ? stale_if_absent(result) : -ESTALE;
}

/* A name to try, which stays good with no lock held. */
struct attempt {
	struct node *parent;
	struct ticket ticket;
	char text[BACKING_NAME_BYTES];
};

static bool attempt_begin(struct tree *tree, const struct node *node, struct attempt *attempt)
{
	const struct name *name;

	tree_lock(tree);
	while ((name = LIST_FIRST(&node->names))) {
		uint64_t hash = name->item.hash;

		attempt->ticket = ticket_take_locked(tree, hash);
		if (!(name = LIST_FIRST(&node->names)) || name->item.hash == hash)
			break;
	}
	if (name) {
		memcpy(attempt->text, name->text, strlen(name->text) + 1);
		attempt->parent = name->parent;
		attempt->parent->references++;
	}
	tree_unlock(tree);
	return name;
}

/* Returns whether to try again. The last name is kept, for it may come back. */
static bool attempt_end(struct tree *tree, struct node *node, const struct attempt *attempt,
			int result, const struct backing_stat *stat)
{
	tree_lock(tree);

	struct name *name =
		result == -ESTALE ? name_find_locked(tree, attempt->parent, attempt->text) : NULL;
	bool again = !ticket_holds_locked(attempt->ticket) &&
		     (result < 0 || !node_trusts(node, TRUST_NUMBERS));

	if (!again && result == -ESTALE && node->name_count) {
		bool had_name = name && name->node == node;

		again = !had_name || node->name_count > 1;
		if (had_name && again)
			name_release_locked(tree, name);
	}
	if (!again && result >= 0)
		node_see_locked(tree, node, stat);
	if (!again && result == -ESTALE)
		trust_withdraw_locked(tree, node, true);
	node_put_locked(tree, attempt->parent);
	tree_unlock(tree);
	return again;
}

int resolve_by_name(struct tree *tree, struct node *node, int flags, bool opening,
		    struct backing_stat *stat)
{
	struct attempt attempt;
	int refusal = check_access(tree, node);

	if (refusal)
		return refusal;
	while (attempt_begin(tree, node, &attempt)) {
		int result = resolve_directory(tree, attempt.parent);

		if (result >= 0) {
			result = open_checked(tree, node, result, attempt.text, flags, opening,
					      stat);
			descriptor_return(tree, attempt.parent);
		}
		if (!attempt_end(tree, node, &attempt, result, stat))
			return result;
		if (result >= 0)
			backing_close(result);
	}
	return -ESTALE;
}

/* The topmost directory on the way to this one that has no descriptor, with a reference. */
static struct node *first_to_open(struct tree *tree, struct node *directory)
{
	tree_lock(tree);
	while (directory->name_count &&
	       !descriptor_is_usable_locked(LIST_FIRST(&directory->names)->parent))
		directory = LIST_FIRST(&directory->names)->parent;
	directory->references++;
	tree_unlock(tree);
	return directory;
}

int resolve_directory(struct tree *tree, struct node *directory)
{
	int refusal = check_access(tree, directory);
	int fd = refusal ? refusal : descriptor_borrow(tree, directory);

	while (fd == -ENOENT) {
		struct node *next = first_to_open(tree, directory);
		struct backing_stat stat;

		fd = resolve_by_name(tree, next, O_PATH | O_DIRECTORY, false, &stat);
		fd = fd < 0 ? fd : descriptor_offer(tree, next, fd);
		if (fd >= 0 && next != directory)
			descriptor_return(tree, next);
		/* We may have just removed it, and then it keeps a descriptor. */
		if (fd >= 0 ? next != directory : fd == -ESTALE) {
			int lent = descriptor_borrow(tree, directory);

			fd = lent >= 0 || fd >= 0 ? lent : fd;
		}
		node_put(tree, next);
	}
	return fd;
}

int resolve_for_reading(struct tree *tree, struct node *node, struct cache_file *blocks)
{
	struct backing_file *io = cache_descriptors(blocks);
	struct backing_stat stat;

	if (io->fds[0] >= 0)
		return 0;

	int fd = resolve_by_name(tree, node, O_RDONLY, true, &stat);

	if (fd >= 0)
		backing_file_adopt(io, fd, true, false);
	/* Whoever took its name away through the mount has opened it first. */
	return io->fds[0] >= 0 ? 0 : fd;
}

void resolve_for_readers(struct tree *tree, struct node *node)
{
	struct cache_file *blocks = node && node->contents && node->contents->trusting_readers
					    ? contents_hold(tree, node)
					    : NULL;

	if (blocks)
		resolve_for_reading(tree, node, blocks);
	cache_release(tree->cache, blocks);
}

/* A backing may be unable to describe a file that we have removed, and yet take calls on it. */
static int grip_result(struct tree *tree, struct grip *grip, int result)
{
	tree_lock(tree);
	if (result == -ENOENT && grip->node->deleted) {
		node_recall_locked(grip->node, &grip->stat);
		result = 0;
	}
	tree_unlock(tree);
	return stale_if_absent(result);
}

int grip_look(struct tree *tree, struct grip *grip)
{
	int result = backing_stat(grip->fd, "", &grip->stat);

	if (!result)
		node_see(tree, grip->node, &grip->stat);
	return grip_result(tree, grip, result);
}

static int grip_lent(struct tree *tree, struct grip *grip, int fd)
{
	grip->fd = fd;
	grip->kind = GRIP_LENT;

	int result = fd < 0 ? stale_if_absent(fd) : grip_look(tree, grip);

	if (result && fd >= 0 && !backing_is_gone(result))
		trust_withdraw(tree, grip->node, true);
	return result;
}

/* Returns whether the cache has a descriptor. */
static bool grip_shared(struct tree *tree, struct grip *grip)
{
	if (!grip->blocks)
		grip->blocks = contents_hold(tree, grip->node);
	grip->fd = grip->blocks ? backing_file_fd(cache_descriptors(grip->blocks)) : -1;
	grip->kind = grip->fd >= 0 ? GRIP_SHARED : GRIP_OWN;
	return grip->fd >= 0;
}

int grip_take(struct tree *tree, struct node *node, struct grip *grip)
{
	int refusal = check_access(tree, node);

	*grip = (struct grip){ .node = node, .fd = -1 };
	if (refusal)
		return refusal;
	if (node->type == S_IFDIR)
		return grip_lent(tree, grip, resolve_directory(tree, node));
	if (!grip_shared(tree, grip)) {
		grip->fd = resolve_by_name(tree, node, O_PATH, false, &grip->stat);
		if (grip->fd != -ESTALE || node_is_mute(tree, node))
			return MIN(grip->fd, 0);
		/* It may have been opened, and then lost its name, since we looked. */
		if (!grip_shared(tree, grip))
			return grip_lent(tree, grip, descriptor_borrow(tree, node));
	}
	return grip_result(tree, grip,
			   identity_examine(tree, node, grip->blocks, false, &grip->stat));
}

void grip_release(struct tree *tree, const struct grip *grip)
{
	if (grip->fd >= 0 && grip->kind == GRIP_OWN)
		backing_close(grip->fd);
	if (grip->fd >= 0 && grip->kind == GRIP_LENT)
		descriptor_return(tree, grip->node);
	cache_release(tree->cache, grip->blocks);
}
