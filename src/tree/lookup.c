/* Looking names up, and counting the lookups. */
#include "tree/lookup.h"

#include <errno.h>
#include <fcntl.h>
#include <malloc.h>
#include <string.h>

#include "backing/caller.h"
#include "backing/clock.h"
#include "backing/names.h"
#include "backing/origin.h"
#include "tree/bindings.h"
#include "tree/contents.h"
#include "tree/copies.h"
#include "tree/descriptors.h"
#include "tree/extras.h"
#include "tree/identity.h"
#include "tree/restoring.h"
#include "tree/tickets.h"
#include "tree/trust.h"

/* How often to chase a name that keeps being given to other files. */
enum { MOST_ATTEMPTS = 1000 };

/* A link that was this new when it was last seen may have been replaced with no sign. */
#define LINK_DRIFT_NS (30 * NS_PER_S)

/* One name in the backing, and what is known of it so far. */
struct finding {
	struct node *parent;
	const char *name;
	enum lookup_kind kind;
	struct backing_stat stat;
	struct node *node; /* with a reference; or NULL */
	bool made;
	struct node *twin; /* likewise: its node under another spelling, perhaps */
};

/* A backing may ignore case, and then give one file a number for each spelling. */
static void look_for_twin(struct tree *tree, struct finding *finding)
{
	uint64_t hash = name_hash(tree, finding->parent, finding->name);

	for (struct table_item *item = NULL;
	     !finding->twin && (item = table_find(&tree->names, hash, item));) {
		struct node *other = CONTAINER_OF(item, struct name, item)->node;

		if (other && other != finding->node && other->type == finding->node->type) {
			finding->twin = other;
			other->references++;
			node_mark_twin_locked(other);
			node_mark_twin_locked(finding->node);
		}
	}
}

static void doubt_other_spellings(struct tree *tree, const struct finding *finding)
{
	uint64_t hash = name_hash(tree, finding->parent, finding->name);

	for (struct table_item *item = NULL; (item = table_find(&tree->names, hash, item));)
		if (CONTAINER_OF(item, struct name, item)->absent)
			CONTAINER_OF(item, struct name, item)->seen_ns = 0;
}

static bool is_remembered(enum lookup_kind kind)
{
	return kind == LOOKUP_FOR_KERNEL || kind == LOOKUP_FOR_LISTING || kind == LOOKUP_IN_MEMORY;
}

/* Gives the name to its node, which it finds or makes if need be, and counts a lookup. */
static int bind_locked(struct tree *tree, struct finding *finding, struct backing_mount *mount)
{
	bool numbered = backing_trusts(mount, TRUST_NUMBERS);

	if (!finding->node && numbered &&
	    (finding->node = node_by_identity_locked(tree, &finding->stat)))
		finding->node->references++;

	bool is_new = !finding->node;
	struct node *node = finding->node =
		is_new ? node_create_locked(tree, mount, &finding->stat) : finding->node;
	int result = node ? name_bind_locked(tree, node, finding->parent, finding->name,
					     finding->stat.asked_ns)
			  : -ENOMEM;

	if (result)
		return result;
	while (node->name_count > 1 && (node->type == S_IFDIR || finding->stat.st.st_nlink <= 1))
		name_release_locked(tree, LIST_NEXT(LIST_FIRST(&node->names), of_node));
	node_see_locked(tree, node, &finding->stat);
	if (is_new && !finding->made && node->type != S_IFDIR) {
		if (node->type == S_IFREG && !backing_trusts(mount, TRUST_UNLINK))
			look_for_twin(tree, finding);
		if (finding->stat.st.st_nlink <= 1 && directory_of(finding->parent)->has_stray_twin)
			node_mark_twin_locked(node);
	}
	if (finding->made && !backing_trusts(mount, TRUST_NUMBERS))
		doubt_other_spellings(tree, finding);
	LIST_FIRST(&node->names)->told = is_remembered(finding->kind);
	node->lookups++;
	trust_trim_locked(tree);
	return 0;
}

static struct backing_mount *mount_of(struct tree *tree, const struct finding *finding)
{
	if (finding->node)
		return finding->node->mount;
	if (finding->stat.mount_id == finding->parent->mount->id)
		return finding->parent->mount;
	return backing_mount(tree->backing, finding->stat.mount_id);
}

static bool has_another_target(struct tree *tree, const struct node *node, int directory_fd,
			       const char *name)
{
	char target[PATH_MAX];
	int fd = backing_open(directory_fd, name, O_PATH);
	ssize_t length = fd < 0 ? fd : backing_readlink(fd, target, sizeof(target));

	if (fd >= 0)
		backing_close(fd);
	return length < 0 || extra_contradicts(tree, node, EXTRA_LINK, target, length);
}

/* A link's target never changes, so the kernel keeps it for as long as it has the inode. */
static bool is_another_link(struct tree *tree, int fd, const struct finding *finding,
			    const struct backing_stat *before)
{
	const struct stat *now = &finding->stat.st;

	if (!tree->kernel_keeps_links)
		return false;
	if (before->st.st_size != now->st_size ||
	    timespec_ns(before->st.st_ctim) != timespec_ns(now->st_ctim))
		return true;
	return backing_may_hide_write(finding->node->mount, now, 0,
				      now_ns() - before->asked_ns + LINK_DRIFT_NS) &&
	       has_another_target(tree, finding->node, fd, finding->name);
}

static void check_candidate(struct tree *tree, int fd, struct finding *finding)
{
	struct node *node = finding->node;
	bool by_name = !node_trusts(node, TRUST_NUMBERS);
	struct backing_stat before;

	node_recall(tree, node, &before);
	if (!identity_matches(tree, node, fd, finding->name, &finding->stat, false) ||
	    (by_name && node->type == S_IFLNK && is_another_link(tree, fd, finding, &before))) {
		node_put(tree, node);
		finding->node = NULL;
	} else if (by_name && node->type == S_IFDIR &&
		   timespec_ns(before.st.st_ctim) != timespec_ns(finding->stat.st.st_ctim)) {
		/* One that was removed and made again can get its old number, but not its
		 * descriptor. */
		descriptor_close_if_idle(tree, node);
	}
}

/* Where a name may come back to the same node, it keeps that unless absences are being kept. */
static void note_absence_locked(struct tree *tree, const struct finding *finding, struct node *node)
{
	if (node && !tree->ttl_ns && (node->type == S_IFDIR || node_trusts(node, TRUST_NUMBERS)))
		return;
	name_set_absent_locked(tree, finding->parent, finding->name, finding->stat.asked_ns);
	trust_trim_locked(tree);
}

/* Returns 1 if the name was changed meanwhile. */
static int find_once(struct tree *tree, int fd, struct finding *finding)
{
	tree_lock(tree);

	struct ticket ticket =
		ticket_take_locked(tree, name_hash(tree, finding->parent, finding->name));

	tree_unlock(tree);

	const struct node *former = finding->node =
		name_get_node(tree, finding->parent, finding->name);
	int result = (finding->kind == LOOKUP_FRESH ? backing_stat_fresh : backing_stat)(
		fd, finding->name, &finding->stat);

	if (!result && finding->node)
		check_candidate(tree, fd, finding);

	struct backing_mount *mount = result ? NULL : mount_of(tree, finding);

	tree_lock(tree);

	const struct name *name = name_find_locked(tree, finding->parent, finding->name);
	struct node *now = name ? name->node : NULL;

	/* Another lookup, or a create, may have given the name a node too. */
	if (!ticket_holds_locked(ticket) || (now && now != former) ||
	    (finding->node && finding->node->severed))
		result = 1;
	else if (!result)
		result = bind_locked(tree, finding, mount);
	else if (result == -ENOENT)
		note_absence_locked(tree, finding, now);
	if (result && finding->node)
		node_put_locked(tree, finding->node);
	tree_unlock(tree);
	return result;
}

/* Takes the finding's references. */
static void conclude(struct tree *tree, const struct finding *finding, struct entry *entry)
{
	struct node *node = finding->node;
	struct cache_file *blocks = contents_hold(tree, finding->twin ? finding->twin : node);

	if (finding->twin && blocks)
		cache_flush(tree->cache, blocks);
	if ((!finding->twin && stamp_is_current(node, &finding->stat.st, false)) ||
	    entry_from_backing(tree, node, entry))
		entry_fill(tree, node, finding->twin ? NULL : blocks, &finding->stat.st, entry);
	cache_release(tree->cache, blocks);
	node_put(tree, finding->twin);
	node_put(tree, node);
}

static int find(struct tree *tree, struct finding *finding, struct entry *entry)
{
	int fd = resolve_directory(tree, finding->parent), result;

	if (fd < 0)
		return fd;
	do
		result = find_once(tree, fd, finding);
	while (result > 0);
	descriptor_return(tree, finding->parent);
	if (!result)
		conclude(tree, finding, entry);
	return result;
}

/* A whole listing answers for the names that it lacks, unless one differs from them only in case.
 */
static int64_t absent_since_locked(const struct tree *tree, const struct node *parent,
				   const char *text, const struct name *name)
{
	uint64_t hash = name_hash(tree, parent, text);
	int64_t seen_ns = name ? name->seen_ns : 0;

	/* Only the backing knows whether it is absent or too long. */
	if (strlen(text) > NAME_MAX)
		return seen_ns;
	for (struct table_item *item = NULL; (item = table_find(&tree->names, hash, item));)
		if (!CONTAINER_OF(item, struct name, item)->absent)
			return seen_ns;
	return MAX(seen_ns, directory_of(parent)->listed_ns);
}

/* 0, -ENOENT, or -EAGAIN if it is not known. */
static int recall_name(struct tree *tree, const struct finding *finding, struct entry *entry)
{
	tree_lock(tree);

	struct name *name = name_find_locked(tree, finding->parent, finding->name);
	struct node *node = name ? name->node : NULL;
	bool absent = !name || name->absent;
	int64_t seen_ns = absent ? absent_since_locked(tree, finding->parent, finding->name, name)
				 : name->seen_ns;
	bool trusted = trust_covers(tree, seen_ns) &&
		       (absent || (node && !(name->told && finding->kind == LOOKUP_FOR_KERNEL)));

	if (trusted && absent) {
		name_set_absent_locked(tree, finding->parent, finding->name, seen_ns);
	} else if (trusted) {
		name_keep_locked(tree, name);
		name->told |= is_remembered(finding->kind);
		node->lookups++;
	}
	trust_trim_locked(tree);
	tree_unlock(tree);
	if (trusted && !absent && !entry_from_memory(tree, node, entry)) {
		tree_forget(tree, node, 1);
		trusted = false;
	}
	entry->name_age_ns = trusted ? now_ns() - seen_ns : 0;
	return !trusted ? -EAGAIN : absent ? -ENOENT : 0;
}

int tree_lookup(struct tree *tree, struct node *parent, const char *name, enum lookup_kind kind,
		struct entry *entry)
{
	struct finding finding = { .parent = parent, .name = name, .kind = kind };

	entry->name_age_ns = 0;
	if (strlen(name) >= BACKING_NAME_BYTES)
		return -ENAMETOOLONG;

	bool may_recall = tree->ttl_ns && kind != LOOKUP_FRESH && caller_may_enter(parent->mount);
	int result = may_recall ? recall_name(tree, &finding, entry) : -EAGAIN;

	if (result == -EAGAIN && kind != LOOKUP_IN_MEMORY && restore_directory(tree, parent) &&
	    may_recall)
		result = recall_name(tree, &finding, entry);
	if (kind == LOOKUP_IN_MEMORY || trust_count(tree, result != -EAGAIN))
		return result;
	result = find(tree, &finding, entry);
	/* There is no making sure while the backing is gone. */
	if (may_recall && backing_is_gone(result)) {
		finding = (struct finding){ .parent = parent,
					    .name = name,
					    .kind = LOOKUP_FOR_LISTING };

		int recalled = recall_name(tree, &finding, entry);

		result = recalled == -EAGAIN ? result : recalled;
	}
	return result;
}

bool lookup_is_plain_name(const char *name)
{
	return *name && strcmp(name, ".") != 0 && strcmp(name, "..") != 0;
}

int lookup_made(struct tree *tree, struct node *parent, const char *name,
		const struct backing_stat *stat, struct entry *entry)
{
	struct finding finding = { .parent = parent,
				   .name = name,
				   .kind = LOOKUP_FOR_KERNEL,
				   .stat = *stat,
				   .made = true };
	struct backing_mount *mount = mount_of(tree, &finding);

	tree_lock(tree);
	copies_remove_locked(tree, parent, name);

	int result = bind_locked(tree, &finding, mount);

	/* It is empty, and that answers each lookup that comes before a create in it. */
	if (!result && finding.node->type == S_IFDIR &&
	    TAILQ_EMPTY(&directory_of(finding.node)->children)) {
		directory_of(finding.node)->listed_ns = tree->ttl_ns ? stat->asked_ns : 0;
		directory_mark_unsaved_locked(tree, finding.node);
	}
	tree_unlock(tree);
	if (result)
		node_put(tree, finding.node);
	else
		conclude(tree, &finding, entry);
	return result;
}

int lookup_made_nameless(struct tree *tree, struct node *parent, const struct backing_stat *stat,
			 struct entry *entry)
{
	tree_lock(tree);

	struct node *node = node_create_locked(tree, parent->mount, stat);

	if (node) {
		node_see_locked(tree, node, stat);
		node->deleted = node->distrusted = true;
		node->lookups++;
	}
	tree_unlock(tree);
	if (!node)
		return -ENOMEM;
	entry_fill(tree, node, NULL, &stat->st, entry);
	node_put(tree, node);
	return 0;
}

int tree_lookup_path(struct tree *tree, const char *path, struct entry *entry)
{
	char copy[PATH_MAX], *rest = copy;
	int result = strlen(path) < sizeof(copy) ? 0 : -ENAMETOOLONG;
	struct node *parent = tree->root;

	if (!result)
		memcpy(copy, path, strlen(path) + 1);
	while (!result && rest) {
		const char *name = strsep(&rest, "/");

		if (!lookup_is_plain_name(name))
			result = -EINVAL;
		else
			result = parent->type == S_IFDIR
					 ? tree_lookup(tree, parent, name, LOOKUP_TRUSTING, entry)
					 : -ENOTDIR;
		if (parent != tree->root)
			tree_forget(tree, parent, 1);
		parent = result ? NULL : entry->node;
	}
	return result;
}

void tree_forget(struct tree *tree, struct node *node, uint64_t count)
{
	if (node == tree->root)
		return;
	tree_lock(tree);
	node->references++;
	node->lookups -= count;
	for (struct name *name = LIST_FIRST(&node->names); name && !node->lookups;
	     name = LIST_NEXT(name, of_node))
		name->told = false;
	if (!node->lookups && descriptor_is_pinned_locked(node)) {
		tree_unlock(tree);
		descriptor_close_if_idle(tree, node);
		tree_lock(tree);
	}
	tree->peak_count = MAX(tree->peak_count, tree->nodes.count);
	node_put_locked(tree, node);

	bool shrunk = tree->peak_count > 4096 && tree->nodes.count < tree->peak_count / 2;

	if (shrunk)
		tree->peak_count = 0;
	tree_unlock(tree);
	if (shrunk)
		malloc_trim(0);
}

int tree_lookup_to_open(struct tree *tree, struct node *parent, const char *name,
			struct entry *entry)
{
	for (int attempt = 1;; attempt++) {
		struct backing_stat stat;
		int result = tree_lookup(tree, parent, name, LOOKUP_FRESH, entry);

		if (result || entry->node->type != S_IFREG)
			return result;

		int fd = resolve_by_name(tree, entry->node, O_PATH, false, &stat);

		if (fd >= 0 && descriptor_offer(tree, entry->node, fd) >= 0)
			descriptor_return(tree, entry->node);
		if (fd != -ESTALE || attempt == MOST_ATTEMPTS)
			return 0;
		tree_forget(tree, entry->node, 1);
	}
}
