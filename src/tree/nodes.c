/* The table of nodes, and how long each lasts. */
#include "tree/nodes.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tree/stamps.h"

uint64_t tree_number(const struct tree *tree, uint64_t device, uint64_t inode)
{
	if (tree->returns && node_makes_up_numbers(tree->root))
		inode ^= tree->returns << 48;
	if (!tree->root || device == tree->root->identity.device)
		return inode;
	return inode ^ ((hash_u64(device) | 1) << 33 >> 1);
}

void node_review_sharing_locked(struct node *node)
{
	node->shared = node->type != S_IFDIR && !node_trusts(node, TRUST_NUMBERS) &&
		       (node->twin || node->seen.links > MAX(node->name_count, 1));
}

void node_mark_twin_locked(struct node *node)
{
	node->twin = true;
	node_review_sharing_locked(node);
}

bool node_is_mute(struct tree *tree, const struct node *node)
{
	if (node_trusts(node, TRUST_FSTAT))
		return false;
	tree_lock(tree);

	bool mute = !node->name_count && !node->deleted && node != tree->root;

	tree_unlock(tree);
	return mute;
}

static size_t node_bytes(mode_t type)
{
	return sizeof(struct node) + (type == S_IFDIR ? sizeof(struct directory) : 0);
}

static bool is_number_taken(const struct tree *tree, const struct node *node)
{
	uint64_t hash = hash_u64(node->number);

	for (struct table_item *item = NULL; (item = table_find(&tree->nodes, hash, item));)
		if (item != &node->item &&
		    CONTAINER_OF(item, struct node, item)->number == node->number)
			return true;
	return false;
}

/* Returns the hash by which the node is to be found. */
static uint64_t choose_number(const struct tree *tree, struct node *node, uint64_t number,
			      uint64_t links)
{
	node->number = number;
	if (node_makes_up_numbers(node) && (links <= 1 || node->type == S_IFDIR)) {
		while (is_number_taken(tree, node))
			node->number = hash_u64(node->number + (uint64_t)now_ns());
		return hash_u64(node->number);
	}
	/* Numbers that mean nothing may all be the same. */
	return node_trusts(node, TRUST_NUMBERS) ? backing_identity_hash(&node->identity)
						: hash_u64((uintptr_t)node);
}

void node_set_number_locked(struct tree *tree, struct node *node, uint64_t number, uint64_t links)
{
	uint64_t hash = choose_number(tree, node, number, links);

	if (!node_makes_up_numbers(node))
		return;
	table_remove(&tree->nodes, &node->item);
	table_add(&tree->nodes, &node->item, hash);
}

struct node *node_create_locked(struct tree *tree, struct backing_mount *mount,
				const struct backing_stat *stat)
{
	struct node *node = calloc(1, node_bytes(stat->st.st_mode & S_IFMT));

	if (!node)
		return NULL;
	node->mount = mount;
	node->type = stat->st.st_mode & S_IFMT;
	node->identity = stat->identity;
	if (!table_add(&tree->nodes, &node->item,
		       choose_number(tree, node, tree_number_of(tree, stat), stat->st.st_nlink))) {
		free(node);
		return NULL;
	}
	node->references = 1;
	if (node->type == S_IFDIR) {
		TAILQ_INIT(&directory_of(node)->children);
		directory_of(node)->next_cookie = FIRST_COOKIE;
	}
	return node;
}

void node_set_identity_locked(struct tree *tree, struct node *node,
			      const struct backing_identity *identity)
{
	node->identity = *identity;
	if (!node_trusts(node, TRUST_NUMBERS))
		return;
	table_remove(&tree->nodes, &node->item);
	table_add(&tree->nodes, &node->item, backing_identity_hash(identity));
}

/* A first record needs its token in the record above. */
void directory_mark_unsaved_locked(struct tree *tree, struct node *node)
{
	while (node && tree->tier && tree->ttl_ns && !tree->is_restoring) {
		struct directory *directory = directory_of(node);
		bool is_first = !directory->token;

		if (!directory->is_unsaved) {
			directory->next_unsaved = tree->unsaved;
			tree->unsaved = node;
			node->references++;
		}
		directory->is_unsaved = true;
		directory->record = RECORD_READ;
		directory->token =
			is_first ? (uint32_t)random_next(&tree->tokens) | 1 : directory->token;
		node = is_first && node->name_count ? LIST_FIRST(&node->names)->parent : NULL;
	}
}

/* The root has no directory to be in, and is in its own record. */
void node_mark_unsaved_locked(struct tree *tree, struct node *node)
{
	if (node == tree->root && directory_of(node)->record == RECORD_READ)
		directory_mark_unsaved_locked(tree, node);
	for (const struct name *name = tree->tier ? LIST_FIRST(&node->names) : NULL; name;
	     name = LIST_NEXT(name, of_node))
		directory_mark_unsaved_locked(tree, name->parent);
}

struct node *node_by_identity_locked(const struct tree *tree, const struct backing_stat *stat)
{
	uint64_t hash = backing_identity_hash(&stat->identity);

	for (struct table_item *item = NULL; (item = table_find(&tree->nodes, hash, item));) {
		struct node *node = CONTAINER_OF(item, struct node, item);

		/* A deleted file's number is free for another. The root has no name to be given. */
		if (!node->deleted && !node->severed && node != tree->root &&
		    node->type == (stat->st.st_mode & S_IFMT) &&
		    backing_same_identity(&node->identity, &stat->identity))
			return node;
	}
	return NULL;
}

void node_drop_extras_locked(struct tree *tree, struct node *node, bool link_too)
{
	for (struct extra **link = &node->extras, *extra; (extra = *link);) {
		if (!link_too && !*extra->text) {
			link = &extra->next;
			continue;
		}
		*link = extra->next;
		tree->kept_bytes -= extra->bytes;
		free(extra);
	}
}

/* With the allocator's header and rounding, and its share of a table's buckets. */
static size_t with_overhead(size_t bytes)
{
	return (bytes + sizeof(size_t) + 15) / 16 * 16 + 3 * sizeof(void *) / 2;
}

void name_charge(struct tree *tree, const struct name *name, int sign)
{
	if (name->kept)
		tree->kept_bytes +=
			sign *
			(with_overhead(offsetof(struct name, text) + strlen(name->text) + 1) +
			 (name->node ? with_overhead(node_bytes(name->node->type)) : 0));
}

struct node *name_unbind(struct tree *tree, struct name *name)
{
	struct node *node = name->node;

	if (!node)
		return NULL;
	name_charge(tree, name, -1);
	LIST_REMOVE(name, of_node);
	node->name_count--;
	name->node = NULL;
	name->number = node->number;
	name->seen_ns = 0;
	name->told = false;
	name_charge(tree, name, 1);
	return node;
}

void name_unlist(struct tree *tree, struct name *name)
{
	struct directory *directory = directory_of(name->parent);

	table_remove(&tree->names, &name->item);
	TAILQ_REMOVE(&directory->children, name, in_parent);
	if (!name->absent) {
		directory->listed_ns = 0;
		directory->version++;
	}
	if (directory->token && !directory->is_unsaved && directory->record == RECORD_READ)
		directory->record = RECORD_UNREAD;
}

static void free_contents(struct node *node)
{
	struct contents *contents = atomic_exchange(&node->contents, NULL);

	if (contents)
		tier_close(contents->copy);
	free(contents);
}

bool node_is_kept(const struct node *node)
{
	for (const struct name *name = LIST_FIRST(&node->names); name;
	     name = LIST_NEXT(name, of_node))
		if (name->kept)
			return true;
	return false;
}

void node_offer_to_kernel(struct tree *tree, const struct node *node)
{
	if (node->lookups && node->unwanted && tree->unwanted_count < TREE_UNWANTED)
		tree->unwanted[tree->unwanted_count++] = (uintptr_t)node;
}

/* For a node with no references. The names of one that is freed are left in `pending`. */
static void retire(struct tree *tree, struct node *node, struct name_queue *pending)
{
	node_offer_to_kernel(tree, node);
	if (node->lookups)
		return;
	free_contents(node);
	if (node_is_kept(node))
		return;
	for (struct name *name; (name = LIST_FIRST(&node->names));) {
		name_unbind(tree, name);
		name_unlist(tree, name);
		TAILQ_INSERT_TAIL(pending, name, by_use);
	}
	node_drop_extras_locked(tree, node, true);
	table_remove(&tree->nodes, &node->item);
	free(node);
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
	struct name_queue pending = TAILQ_HEAD_INITIALIZER(pending);

	if (!--node->references)
		retire(tree, node, &pending);
	for (struct name *name = TAILQ_FIRST(&pending), *next; name; name = next) {
		if (!--name->parent->references)
			retire(tree, name->parent, &pending);
		next = TAILQ_NEXT(name, by_use);
		TAILQ_REMOVE(&pending, name, by_use);
		free(name);
	}
}

void node_review(struct tree *tree, struct node *node)
{
	if (!node)
		return;
	node->references++;
	node_put_locked(tree, node);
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
		node_drop_extras_locked(tree, node, true);
		free_contents(node);
		free(node);
	}
	table_free(&tree->names);
	table_free(&tree->nodes);
}

bool node_path_locked(const struct tree *tree, const struct node *node, char *path, size_t size)
{
	char *end = path + size, *start = end;
	const struct name *name;

	for (; (name = LIST_FIRST(&node->names)) && (size_t)(start - path) > strlen(name->text);
	     node = name->parent) {
		size_t length = strlen(name->text);

		start -= length + 1;
		memcpy(start, name->text, length);
		start[length] = '/';
	}
	end[-1] = '\0';
	if (node == tree->root && start < end)
		memmove(path, start, end - start);
	else
		*path = '\0';
	return node == tree->root;
}

void node_path(struct tree *tree, const struct node *node, char *path, size_t size)
{
	tree_lock(tree);
	node_path_locked(tree, node, path, size);
	tree_unlock(tree);
}

bool name_path_locked(const struct tree *tree, const struct node *node, const char *name,
		      char *path)
{
	bool has_path = node_path_locked(tree, node, path, PATH_MAX);
	size_t length = strlen(path), room = PATH_MAX - length;
	size_t added = snprintf(path + length, room, "%s%s", length && *name ? "/" : "", name);

	return has_path && added < room;
}

bool name_path(struct tree *tree, const struct node *node, const char *name, char *path)
{
	tree_lock(tree);

	bool is_whole = name_path_locked(tree, node, name, path);

	tree_unlock(tree);
	return is_whole;
}
