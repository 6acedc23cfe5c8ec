/* Removing and renaming. */
#include "tree/names.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "backing/caller.h"
#include "backing/listing.h"
#include "tree/bindings.h"
#include "tree/changes.h"
#include "tree/copies.h"
#include "tree/descriptors.h"
#include "tree/identity.h"
#include "tree/parents.h"
#include "tree/tickets.h"
#include "tree/trust.h"

/* How long the backing may take to hear that a removed file has been closed. */
#define HIDDEN_NS (2 * NS_PER_S)

/*
 * Only a link count that can be trusted says that nobody will want the data. Otherwise it is
 * written, for the file may have a name that we do not know.
 */
void names_drop_deleted(struct tree *tree, struct node *node)
{
	struct contents *contents = node->contents;

	tree_lock(tree);

	bool drops =
		contents && node->deleted && !contents->opens && !descriptor_is_pinned_locked(node);

	if (drops)
		contents->discarded = true;
	tree_unlock(tree);

	struct cache_file *blocks = drops ? contents_hold(tree, node) : NULL;

	if (!blocks)
		return;

	int result = node_trusts(node, TRUST_UNLINK) ? 0 : cache_flush(tree->cache, blocks);
	uint64_t unwritten = cache_discard(tree->cache, blocks);

	if (result && unwritten)
		log_error("dropped %llu unwritten bytes of a file that was removed: %s",
			  (unsigned long long)unwritten, strerror(-result));
	cache_release(tree->cache, blocks);
}

/* A name that is about to change, and what it stands for. */
struct subject {
	struct node *parent;
	const char *name;
	uint64_t hash;
	int directory_fd;  /* on loan; or -errno */
	int fd;		   /* O_PATH, and only under TRUST_UNLINK; or less than 0 */
	struct node *node; /* with a reference; or NULL */
	struct change change;
	int64_t start_ns;
	bool has_no_links; /* afterwards */
};

/* The name may have been given to another file since the kernel looked it up. */
static void identify(struct tree *tree, struct subject *subject)
{
	struct backing_stat stat;
	struct node *known = subject->node;

	subject->fd = backing_open(subject->directory_fd, subject->name, O_PATH);

	bool exists = subject->fd >= 0 && !backing_stat(subject->fd, "", &stat);

	if (exists && identity_matches(tree, known, subject->fd, "", &stat, false))
		return;
	tree_lock(tree);
	subject->node = exists && node_trusts(known, TRUST_NUMBERS)
				? node_by_identity_locked(tree, &stat)
				: NULL;
	if (subject->node)
		subject->node->references++;
	node_put_locked(tree, known);
	tree_unlock(tree);
}

static struct subject subject_find(struct tree *tree, struct node *parent, const char *name)
{
	struct subject subject = { parent, name, name_hash(tree, parent, name),
				   resolve_directory(tree, parent), .fd = -1 };

	if (subject.directory_fd < 0)
		return subject;
	subject.start_ns = parent_begin_change(tree, parent);
	subject.node = name_get_node(tree, parent, name);
	resolve_for_readers(tree, subject.node);
	if (subject.node && node_trusts(subject.node, TRUST_UNLINK))
		identify(tree, &subject);
	return subject;
}

static int subject_flush(struct tree *tree, const struct subject *subject)
{
	struct cache_file *blocks = subject->node ? contents_hold(tree, subject->node) : NULL;
	int result = blocks ? cache_flush(tree->cache, blocks) : 0;

	cache_release(tree->cache, blocks);
	return result;
}

/*
 * Readies what is about to lose its name. Returns whether to keep it within reach afterwards, for
 * those who have it open or have just looked it up. An open regular file has the cache's
 * descriptor, so it needs one only as it is replaced.
 */
static bool prepare_loser(struct tree *tree, const struct subject *loser, bool replaced)
{
	struct node *node = loser->node;

	if (!node)
		return false;
	if (node_trusts(node, TRUST_UNLINK))
		return node->type == S_IFREG ? replaced && !subject_flush(tree, loser)
					     : replaced || node->type != S_IFLNK;

	/* Whatever we have open would stay behind under a hidden name. */
	struct cache_file *blocks = contents_hold(tree, node);

	descriptor_close_if_idle(tree, node);
	if (blocks)
		cache_retire(tree->cache, blocks);
	return false;
}

static void subject_begin_change(struct tree *tree, struct subject *subject)
{
	if (subject->fd >= 0)
		subject->change = change_begin(tree, subject->node, subject->fd, "");
}

/* After the backing has removed the name, and before the table knows. */
static void note_loss(struct tree *tree, struct subject *loser, bool keeps)
{
	struct backing_stat stat;

	if (!loser->node)
		return;
	loser->has_no_links = loser->fd < 0 || loser->node->type == S_IFDIR ||
			      (!backing_stat(loser->fd, "", &stat) && !stat.st.st_nlink);
	if (!keeps || !loser->has_no_links)
		return;

	/* Our own descriptor is needed until the change ends. */
	int fd = backing_open(loser->fd, "", O_PATH);

	if (fd >= 0 && descriptor_offer(tree, loser->node, fd) >= 0)
		descriptor_pin(tree, loser->node);
}

static void unname_locked(struct tree *tree, const struct subject *subject)
{
	struct node *node = subject->node;

	name_set_absent_locked(tree, subject->parent, subject->name, subject->start_ns);
	if (node)
		trust_note_change_locked(tree, node);
	/* With no descriptor, nobody has seen what this did to a file that has other names. */
	if (node && subject->has_no_links && subject->fd < 0 && node->name_count)
		trust_withdraw_locked(tree, node, false);
	if (!node || !subject->has_no_links || (subject->fd < 0 && node->name_count))
		return;
	node->deleted = node->distrusted = true;
	tree->churn_bytes += node->seen.size;
	while (node->name_count)
		name_release_locked(tree, LIST_FIRST(&node->names));
	directory_of(subject->parent)->may_hide |=
		node->contents && !node_trusts(node, TRUST_UNLINK);
	for (struct name *name = node->type == S_IFDIR ? TAILQ_FIRST(&directory_of(node)->children)
						       : NULL,
			 *next;
	     name; name = next) {
		next = TAILQ_NEXT(name, in_parent);
		if (!name->node)
			name_evict_locked(tree, name);
	}
}

/* Its link count or its ctime has moved. A change that goes round it has looked already. */
static void look_again(struct tree *tree, const struct subject *subject, int fd, const char *name)
{
	struct backing_stat stat;

	if (!tree->ttl_ns || !subject->node || subject->has_no_links || subject->change.node)
		return;
	trust_withdraw(tree, subject->node, false);
	if (fd >= 0 && !backing_stat(fd, name, &stat) &&
	    identity_matches(tree, subject->node, fd, name, &stat, false))
		node_see(tree, subject->node, &stat);
}

static int subdirectories(const struct subject *subject)
{
	return subject->node && subject->node->type == S_IFDIR;
}

/*
 * The kernel has checked a rename or a removal against what it was told. That may be old, so where
 * the backing has something else, it must look again. Only a sticky directory needs that of what
 * merely loses its name.
 */
static int confirm(struct tree *tree, const struct subject *subject, bool is_target)
{
	struct backing_stat stat;

	if (!tree->ttl_ns || subject->directory_fd < 0 ||
	    (!is_target && !(subject->parent->told_mode & S_ISVTX && caller_uid())))
		return MIN(subject->directory_fd, 0);
	if (backing_stat(subject->directory_fd, subject->name, &stat) ||
	    (subject->node && stat.st.st_uid == subject->node->told_uid &&
	     (stat.st.st_mode & S_IFMT) == subject->node->type))
		return 0;
	trust_withdraw_name(tree, subject->parent, subject->name);
	return -ESTALE;
}

static void subject_end(struct tree *tree, const struct subject *subject)
{
	if (subject->fd >= 0) {
		change_end(tree, &subject->change, subject->fd, "");
		backing_close(subject->fd);
	}
	if (subject->has_no_links) {
		descriptor_close_if_idle(tree, subject->node);
		names_drop_deleted(tree, subject->node);
	}
	node_put(tree, subject->node);
	if (subject->directory_fd >= 0)
		descriptor_return(tree, subject->parent);
}

/* A close reaches us, and then the backing, some time after it has returned. */
static bool await_hidden(struct tree *tree, const struct subject *subject, int64_t start_ns)
{
	struct node *directory = subject->node;

	tree_lock(tree);

	bool waits = directory && directory->type == S_IFDIR && directory_of(directory)->may_hide &&
		     now_ns() < start_ns + HIDDEN_NS;

	tree_unlock(tree);

	int fd = waits ? backing_open(subject->directory_fd, subject->name, O_PATH) : -1;

	if (fd < 0)
		return false;
	waits = backing_has_only_hidden(fd);
	backing_close(fd);
	tree_lock(tree);
	directory_of(directory)->may_hide = waits;
	tree_unlock(tree);
	thread_will_block();
	if (waits)
		usleep((now_ns() - start_ns) / NS_PER_US / 2);
	return waits;
}

static int remove_once(struct tree *tree, struct subject *subject, bool directory, bool keeps)
{
	tree_lock(tree);
	tickets_suspend_locked(tree, subject->hash);
	tree_unlock(tree);

	int result = backing_remove(subject->directory_fd, subject->name, directory);

	if (!result)
		note_loss(tree, subject, keeps);
	tree_lock(tree);
	if (!result) {
		copies_remove_locked(tree, subject->parent, subject->name);
		unname_locked(tree, subject);
	}
	tickets_resume_locked(tree, subject->hash);
	tree_unlock(tree);
	return result;
}

int tree_remove(struct tree *tree, struct node *parent, const char *name, bool directory)
{
	struct subject subject = subject_find(tree, parent, name);
	int result = confirm(tree, &subject, false);

	if (!result) {
		bool keeps = prepare_loser(tree, &subject, false);
		int64_t start_ns = now_ns();

		subject_begin_change(tree, &subject);
		/* sshfs, for one, cannot tell why a directory will not go. */
		do
			result = remove_once(tree, &subject, directory, keeps);
		while (directory && (result == -ENOTEMPTY || result == -EPERM) &&
		       await_hidden(tree, &subject, start_ns));
	}
	if (result) {
		parent_fail_change(tree, parent, name, result);
	} else {
		parent_end_change(tree, parent, subject.directory_fd, subject.start_ns, -directory,
				  NULL);
		look_again(tree, &subject, subject.fd, "");
	}
	subject_end(tree, &subject);
	return result;
}

/* For a name that now means something of which we know nothing. */
static void forget_absence_locked(struct tree *tree, const struct subject *subject)
{
	name_set_listed_locked(tree, subject->parent, subject->name, 0, 0);
	directory_of(subject->parent)->listed_ns = 0;
	directory_mark_unsaved_locked(tree, subject->parent);
}

/* Without memory for the name, a node is stale until the next lookup. */
static void swap_names_locked(struct tree *tree, const struct subject *from,
			      const struct subject *to, bool exchange)
{
	copies_rename_locked(tree, from->parent, from->name, to->parent, to->name, exchange);
	unname_locked(tree, from);
	unname_locked(tree, to);
	if (from->node)
		name_bind_locked(tree, from->node, to->parent, to->name, from->start_ns);
	else
		forget_absence_locked(tree, to);
	if (to->node && exchange)
		name_bind_locked(tree, to->node, from->parent, from->name, from->start_ns);
	else if (exchange)
		forget_absence_locked(tree, from);
}

/* Links that we did not see made show only by being alike. */
static bool may_be_twins(struct tree *tree, const struct node *a, const struct node *b)
{
	if (!a || !b || a->type == S_IFDIR || node_trusts(a, TRUST_NUMBERS))
		return false;
	tree_lock(tree);

	bool are_alike = a->seen.mode == b->seen.mode && a->seen.size == b->seen.size &&
			 a->seen.seconds[MTIME] == b->seen.seconds[MTIME];

	tree_unlock(tree);
	return are_alike || (a->shared && b->shared);
}

/* They may have been two links of one file, and then the backing has done nothing. */
static void doubt_rename_of_twins(struct tree *tree, const struct subject *from)
{
	struct backing_stat stat;
	bool is_left = backing_stat(from->directory_fd, from->name, &stat) != -ENOENT;

	tree_lock(tree);
	directory_of(from->parent)->has_stray_twin |= is_left;
	if (is_left)
		node_mark_twin_locked(from->node);
	tree_unlock(tree);
	trust_withdraw_name(tree, from->parent, from->name);
}

static int rename_subjects(struct tree *tree, struct subject *from, struct subject *to,
			   unsigned flags)
{
	bool keeps = !flags && prepare_loser(tree, to, true), exchange = flags & RENAME_EXCHANGE;
	/* With no descriptor, the file is followed from one name to the other. */
	struct change by_name = change_begin(tree, from->fd < 0 ? from->node : NULL,
					     from->directory_fd, from->name);

	subject_begin_change(tree, from);
	subject_begin_change(tree, to);
	tree_lock(tree);
	tickets_suspend_locked(tree, from->hash);
	tickets_suspend_locked(tree, to->hash);
	tree_unlock(tree);

	int result =
		backing_rename(from->directory_fd, from->name, to->directory_fd, to->name, flags);
	const struct subject *now = result ? from : to;

	if (!result && !exchange)
		note_loss(tree, to, keeps);
	tree_lock(tree);
	if (!result)
		swap_names_locked(tree, from, to, exchange);
	tickets_resume_locked(tree, from->hash);
	tickets_resume_locked(tree, to->hash);
	tree_unlock(tree);
	change_end(tree, &by_name, now->directory_fd, now->name);
	if (result) {
		parent_fail_change(tree, from->parent, from->name, result);
		return parent_fail_change(tree, to->parent, to->name, result);
	}

	int arrived = subdirectories(from) - subdirectories(to),
	    left = subdirectories(from) - (exchange ? subdirectories(to) : 0);

	parent_end_change(tree, to->parent, to->directory_fd, to->start_ns,
			  arrived - (from->parent == to->parent ? left : 0), NULL);
	if (from->parent != to->parent)
		parent_end_change(tree, from->parent, from->directory_fd, from->start_ns, -left,
				  NULL);
	if (!exchange && may_be_twins(tree, from->node, to->node))
		doubt_rename_of_twins(tree, from);
	if (!by_name.node)
		look_again(tree, from, to->directory_fd, to->name);
	look_again(tree, to, exchange ? from->directory_fd : to->fd, exchange ? from->name : "");
	return 0;
}

int tree_rename(struct tree *tree, struct node *parent, const char *name, struct node *new_parent,
		const char *new_name, unsigned flags)
{
	struct subject from = subject_find(tree, parent, name),
		       to = subject_find(tree, new_parent, new_name);
	int result = confirm(tree, &from, false);

	result = result ? result : confirm(tree, &to, true);
	/* Like ext4, see that a file which replaces another is not an empty one after a crash. */
	if (!result && to.node)
		result = subject_flush(tree, &from);
	/* The kernel sends no rename of a file onto itself, unless it has two inodes for it. */
	if (!result && from.node && from.node == to.node)
		result = -ESTALE;
	if (!result)
		result = rename_subjects(tree, &from, &to, flags);
	subject_end(tree, &from);
	subject_end(tree, &to);
	return result;
}
