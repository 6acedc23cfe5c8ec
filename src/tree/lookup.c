/* Looking names up, and looking at nodes. */
#include "tree/lookup.h"

#include <errno.h>
#include <fcntl.h>
#include <malloc.h>
#include <string.h>

#include "backing/names.h"
#include "tree/descriptors.h"
#include "tree/identity.h"

/* How often to chase a name that keeps being given to other files. */
enum { MOST_ATTEMPTS = 1000 };

/* One name in the backing, and what is known of it so far. */
struct finding {
	struct node *parent;
	const char *name;
	struct backing_stat stat;
	struct node *node; /* with a reference; or NULL */
	bool made;
	struct node *twin; /* likewise: its node under another spelling, perhaps */
};

static void show(struct tree *tree, struct node *node, const struct cache_file *blocks,
		 const struct stat *st, struct entry *entry)
{
	*entry = (struct entry){ node, *st };
	tree_lock(tree);
	entry->st.st_ino = node->number;
	tree_unlock(tree);
	stamp_overlay(tree, node, blocks, &entry->st);
}

void lookup_show(struct tree *tree, struct grip *grip, struct entry *entry)
{
	if (!grip->blocks)
		grip->blocks = contents_hold(tree, grip->node);
	if (stamp_is_outdated(grip->node, grip->fd, &grip->stat, false))
		stamp_reload(tree, grip->node, grip->fd, &grip->stat);
	show(tree, grip->node, grip->blocks, &grip->stat.st, entry);
}

int tree_stat(struct tree *tree, struct node *node, struct entry *entry)
{
	struct grip grip;
	int result = grip_take(tree, node, &grip);

	tree_lock(tree);

	bool is_kept = node->deleted || (node->contents && node->contents->opens);

	tree_unlock(tree);
	if (!result) {
		lookup_show(tree, &grip, entry);
	} else if (result == -ESTALE && is_kept) {
		node_recall(tree, node, &grip.stat);
		show(tree, node, grip.blocks, &grip.stat.st, entry);
		result = 0;
	}
	grip_release(tree, &grip);
	return result;
}

void tree_tell(const struct entry *entry)
{
	struct node *node = entry->node;

	node->told_size = entry->st.st_size;
	node->told_mode = entry->st.st_mode;
	node->told_uid = entry->st.st_uid;
	node->told_gid = entry->st.st_gid;
}

/* A backing may ignore case, and then give one file a number for each spelling. */
static void look_for_twin(struct tree *tree, struct finding *finding)
{
	uint64_t hash = name_hash(tree, finding->parent, finding->name);

	for (struct table_item *item = NULL;
	     !finding->twin && (item = table_find(&tree->names, hash, item));) {
		struct node *other = CONTAINER_OF(item, struct name, item)->node;

		if (other != finding->node && other->type == finding->node->type) {
			finding->twin = other;
			other->references++;
			node_mark_twin_locked(other);
			node_mark_twin_locked(finding->node);
		}
	}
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
	int result = node ? name_bind_locked(tree, node, finding->parent, finding->name) : -ENOMEM;

	if (result)
		return result;
	while (node->name_count > 1 && (node->type == S_IFDIR || finding->stat.st.st_nlink <= 1))
		name_drop_locked(tree, LIST_NEXT(LIST_FIRST(&node->names), of_node));
	node_see_locked(tree, node, &finding->stat);
	if (is_new && !finding->made && !backing_trusts(mount, TRUST_UNLINK) &&
	    node->type == S_IFREG)
		look_for_twin(tree, finding);
	node->lookups++;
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

/* A directory that was removed and made again can get its old number, but not its descriptor. */
static void check_candidate(struct tree *tree, struct finding *finding)
{
	struct node *node = finding->node;
	struct backing_stat before;

	if (!identity_matches(tree, node, &finding->stat, false)) {
		node_put(tree, node);
		finding->node = NULL;
	} else if (node->type == S_IFDIR && !node_trusts(node, TRUST_NUMBERS)) {
		node_recall(tree, node, &before);
		if (timespec_ns(before.st.st_ctim) != timespec_ns(finding->stat.st.st_ctim))
			descriptor_close_if_idle(tree, node);
	}
}

/* Returns 1 if we changed the name meanwhile. */
static int find_once(struct tree *tree, int fd, struct finding *finding)
{
	tree_lock(tree);

	struct ticket ticket =
		ticket_take_locked(tree, name_hash(tree, finding->parent, finding->name));
	struct name *known = name_find_locked(tree, finding->parent, finding->name);

	const struct node *former = finding->node = known ? known->node : NULL;

	if (former)
		finding->node->references++;
	tree_unlock(tree);

	int result = backing_stat(fd, finding->name, &finding->stat);

	if (!result && finding->node)
		check_candidate(tree, finding);

	struct backing_mount *mount = result ? NULL : mount_of(tree, finding);

	tree_lock(tree);

	struct name *now = name_find_locked(tree, finding->parent, finding->name);

	/* Another lookup may have given the name a node too. */
	if (!ticket_holds_locked(ticket) ||
	    (!result && now && now->node != finding->node && now->node != former))
		result = 1;
	else if (!result)
		result = bind_locked(tree, finding, mount);
	else if (result == -ENOENT && now && now->node->type != S_IFDIR &&
		 !node_trusts(now->node, TRUST_NUMBERS))
		name_drop_locked(tree, now);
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
	    tree_stat(tree, node, entry))
		show(tree, node, finding->twin ? NULL : blocks, &finding->stat.st, entry);
	cache_release(tree->cache, blocks);
	node_put(tree, finding->twin);
	node_put(tree, node);
}

int tree_lookup(struct tree *tree, struct node *parent, const char *name, struct entry *entry)
{
	struct finding finding = { .parent = parent, .name = name };
	int fd = strlen(name) < BACKING_NAME_BYTES ? resolve_directory(tree, parent)
						   : -ENAMETOOLONG,
	    result;

	if (fd < 0)
		return fd;
	do
		result = find_once(tree, fd, &finding);
	while (result > 0);
	descriptor_return(tree, parent);
	if (!result)
		conclude(tree, &finding, entry);
	return result;
}

int lookup_made(struct tree *tree, struct node *parent, const char *name,
		const struct backing_stat *stat, struct entry *entry)
{
	struct finding finding = { .parent = parent, .name = name, .stat = *stat, .made = true };
	struct backing_mount *mount = mount_of(tree, &finding);

	tree_lock(tree);

	int result = bind_locked(tree, &finding, mount);

	tree_unlock(tree);
	if (result)
		node_put(tree, finding.node);
	else
		conclude(tree, &finding, entry);
	return result;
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

		if (!*name || !strcmp(name, ".") || !strcmp(name, ".."))
			result = -EINVAL;
		else
			result = parent->type == S_IFDIR ? tree_lookup(tree, parent, name, entry)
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
		int result = tree_lookup(tree, parent, name, entry);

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
