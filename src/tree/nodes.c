/* The tables of nodes and names. */
#include "tree/nodes.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <wctype.h>

uint64_t tree_number(const struct tree *tree, uint64_t device, uint64_t inode)
{
	if (!tree->root || device == tree->root->identity.device)
		return inode;
	return inode ^ ((hash_u64(device) | 1) << 33 >> 1);
}

static void review_sharing(struct node *node)
{
	node->shared = node->type != S_IFDIR && !node_trusts(node, TRUST_NUMBERS) &&
		       (node->twin || node->seen.links > MAX(node->name_count, 1));
}

void node_mark_twin_locked(struct node *node)
{
	node->twin = true;
	review_sharing(node);
}

static struct attributes pack(const struct stat *st)
{
	return (struct attributes){
		.size = st->st_size,
		.blocks = st->st_blocks,
		.seconds = { st->st_atim.tv_sec, st->st_mtim.tv_sec, st->st_ctim.tv_sec },
		.nanoseconds = { st->st_atim.tv_nsec, st->st_mtim.tv_nsec, st->st_ctim.tv_nsec },
		.mode = st->st_mode,
		.uid = st->st_uid,
		.gid = st->st_gid,
		.links = st->st_nlink,
		.device = st->st_rdev,
		.block_bytes = st->st_blksize,
	};
}

void node_recall(struct tree *tree, const struct node *node, struct backing_stat *stat)
{
	const struct attributes *seen = &node->seen;

	tree_lock(tree);
	stat->identity = node->identity;
	stat->mount_id = node->mount->id;
	stat->st = (struct stat){
		.st_dev = node->identity.device,
		.st_ino = node->identity.inode,
		.st_size = seen->size,
		.st_blocks = seen->blocks,
		.st_atim = { seen->seconds[0], seen->nanoseconds[0] },
		.st_mtim = { seen->seconds[1], seen->nanoseconds[1] },
		.st_ctim = { seen->seconds[2], seen->nanoseconds[2] },
		.st_mode = seen->mode,
		.st_uid = seen->uid,
		.st_gid = seen->gid,
		.st_nlink = node->deleted ? 0 : seen->links,
		.st_rdev = seen->device,
		.st_blksize = seen->block_bytes,
	};
	tree_unlock(tree);
}

void node_see_locked(struct tree *tree, struct node *node, const struct backing_stat *stat)
{
	struct attributes now = pack(&stat->st);

	/* A new number on a file that has changed is a new file; by itself it is the backing's
	 * whim. */
	if (node != tree->root && !backing_same_identity(&node->identity, &stat->identity)) {
		if (node->type != S_IFDIR &&
		    (now.size != node->seen.size || now.seconds[1] != node->seen.seconds[1] ||
		     now.nanoseconds[1] != node->seen.nanoseconds[1]))
			node->number =
				tree_number(tree, stat->identity.device, stat->identity.inode);
		node->identity = stat->identity;
	}
	node->seen = now;
	review_sharing(node);
}

void node_see(struct tree *tree, struct node *node, const struct backing_stat *stat)
{
	tree_lock(tree);
	node_see_locked(tree, node, stat);
	tree_unlock(tree);
}

bool node_is_orphan_locked(const struct tree *tree, const struct node *node)
{
	return !node->name_count && !node->deleted && node != tree->root;
}

bool node_is_mute(struct tree *tree, const struct node *node)
{
	if (node_trusts(node, TRUST_FSTAT))
		return false;
	tree_lock(tree);

	bool mute = node_is_orphan_locked(tree, node);

	tree_unlock(tree);
	return mute;
}

struct node *node_create_locked(struct tree *tree, struct backing_mount *mount,
				const struct backing_stat *stat)
{
	struct node *node = calloc(1, sizeof(*node));
	/* Numbers that mean nothing may all be the same. */
	uint64_t hash = backing_trusts(mount, TRUST_NUMBERS)
				? backing_identity_hash(&stat->identity)
				: hash_u64((uintptr_t)node);

	if (!node || !table_add(&tree->nodes, &node->item, hash)) {
		free(node);
		return NULL;
	}
	node->mount = mount;
	node->type = stat->st.st_mode & S_IFMT;
	node->identity = stat->identity;
	node->number = tree_number(tree, stat->identity.device, stat->identity.inode);
	node->references = 1;
	node_see_locked(tree, node, stat);
	return node;
}

struct node *node_by_identity_locked(const struct tree *tree, const struct backing_stat *stat)
{
	uint64_t hash = backing_identity_hash(&stat->identity);

	for (struct table_item *item = NULL; (item = table_find(&tree->nodes, hash, item));) {
		struct node *node = CONTAINER_OF(item, struct node, item);

		/* A deleted file's number is free for another. The root has no name to be given. */
		if (!node->deleted && node != tree->root &&
		    node->type == (stat->st.st_mode & S_IFMT) &&
		    backing_same_identity(&node->identity, &stat->identity))
			return node;
	}
	return NULL;
}

static void unbind(struct name *name)
{
	LIST_REMOVE(name, of_node);
	name->node->name_count--;
}

void node_get(struct tree *tree, struct node *node)
{
	tree_lock(tree);
	node->references++;
	tree_unlock(tree);
}

/* Freeing a node lets go of its parents, so this works through a list of names, not the stack. */
void node_put_locked(struct tree *tree, struct node *node)
{
	LIST_HEAD(, name) pending = LIST_HEAD_INITIALIZER(pending);

	for (struct name *name;; free(name)) {
		if (!--node->references && !node->lookups) {
			while ((name = LIST_FIRST(&node->names))) {
				unbind(name);
				table_remove(&tree->names, &name->item);
				LIST_INSERT_HEAD(&pending, name, of_node);
			}
			table_remove(&tree->nodes, &node->item);
			free(node->contents);
			free(node);
		}
		if (!(name = LIST_FIRST(&pending)))
			return;
		LIST_REMOVE(name, of_node);
		node = name->parent;
	}
}

void node_put(struct tree *tree, struct node *node)
{
	if (!node)
		return;
	tree_lock(tree);
	node_put_locked(tree, node);
	tree_unlock(tree);
}

void nodes_free(struct tree *tree)
{
	for (struct table_item *item = table_next(&tree->names, NULL), *next; item; item = next) {
		next = table_next(&tree->names, item);
		free(CONTAINER_OF(item, struct name, item));
	}
	for (struct table_item *item = table_next(&tree->nodes, NULL), *next; item; item = next) {
		struct node *node = CONTAINER_OF(item, struct node, item);

		next = table_next(&tree->nodes, item);
		free(node->contents);
		free(node);
	}
	table_free(&tree->names);
	table_free(&tree->nodes);
}

/* The next character of UTF-8, in upper case, as NTFS and exFAT compare them. */
static uint32_t next_folded(const struct tree *tree, const unsigned char **text)
{
	uint32_t character = *(*text)++;

	if (character < 0xc0)
		return character - 'a' < 26 ? character - 'a' + 'A' : character;
	character &= character < 0xe0 ? 0x1f : 0x0f;
	while ((**text & 0xc0) == 0x80)
		character = character << 6 | (*(*text)++ & 0x3f);
	return tree->unicode ? towupper_l(character, tree->unicode) : character;
}

uint64_t name_hash(const struct tree *tree, const struct node *parent, const char *text)
{
	uint64_t hash = hash_u64((uintptr_t)parent);

	for (const unsigned char *at = (const unsigned char *)text; *at;)
		hash = (hash ^ next_folded(tree, &at)) * 0x100000001b3;
	return hash_u64(hash);
}

struct name *name_find_locked(const struct tree *tree, const struct node *parent, const char *text)
{
	uint64_t hash = name_hash(tree, parent, text);

	for (struct table_item *item = NULL; (item = table_find(&tree->names, hash, item));) {
		struct name *name = CONTAINER_OF(item, struct name, item);

		if (name->parent == parent && !strcmp(name->text, text))
			return name;
	}
	return NULL;
}

static bool is_within(const struct node *directory, const struct node *ancestor)
{
	while (directory != ancestor && directory->name_count)
		directory = LIST_FIRST(&directory->names)->parent;
	return directory == ancestor;
}

static struct name *name_create(struct tree *tree, struct node *parent, const char *text)
{
	struct name *name = malloc(sizeof(*name) + strlen(text) + 1);

	if (!name || !table_add(&tree->names, &name->item, name_hash(tree, parent, text))) {
		free(name);
		return NULL;
	}
	memcpy(name->text, text, strlen(text) + 1);
	name->parent = parent;
	parent->references++;
	return name;
}

int name_bind_locked(struct tree *tree, struct node *node, struct node *parent, const char *text)
{
	struct name *name = name_find_locked(tree, parent, text);

	if (node->type == S_IFDIR && !(name && name->node == node) && is_within(parent, node))
		return -ELOOP;
	if (name)
		unbind(name);
	else if (!(name = name_create(tree, parent, text)))
		return -ENOMEM;
	name->node = node;
	LIST_INSERT_HEAD(&node->names, name, of_node);
	node->name_count++;
	review_sharing(node);
	return 0;
}

void name_drop_locked(struct tree *tree, struct name *name)
{
	if (!name)
		return;
	unbind(name);
	table_remove(&tree->names, &name->item);
	node_put_locked(tree, name->parent);
	free(name);
}

void node_path(struct tree *tree, const struct node *node, char *path, size_t size)
{
	char *end = path + size, *start = end;
	const struct name *name;

	tree_lock(tree);
	for (; (name = LIST_FIRST(&node->names)) && (size_t)(start - path) > strlen(name->text);
	     node = name->parent) {
		size_t length = strlen(name->text);

		start -= length + 1;
		memcpy(start, name->text, length);
		start[length] = '/';
	}
	tree_unlock(tree);
	end[-1] = '\0';
	if (node == tree->root && start < end)
		memmove(path, start, end - start);
	else
		*path = '\0';
}

struct ticket ticket_take_locked(struct tree *tree, uint64_t hash)
{
	const struct stripe *stripe = &tree->stripes[hash % TREE_STRIPES];

	while (stripe->changing) {
		thread_will_block();
		pthread_cond_wait(&tree->name_changed, &tree->lock);
	}
	return (struct ticket){ stripe, stripe->changes };
}

bool ticket_holds_locked(struct ticket ticket)
{
	return ticket.stripe->changes == ticket.changes;
}

void name_begin_change_locked(struct tree *tree, uint64_t hash)
{
	tree->stripes[hash % TREE_STRIPES].changing++;
	tree->stripes[hash % TREE_STRIPES].changes++;
}

void name_end_change_locked(struct tree *tree, uint64_t hash)
{
	tree->stripes[hash % TREE_STRIPES].changing--;
	pthread_cond_broadcast(&tree->name_changed);
}
