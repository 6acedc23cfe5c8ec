/* The tables of nodes and names. */
#include "tree/nodes.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <wctype.h>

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

void node_set_number_locked(struct tree *tree, struct node *node, uint64_t number, uint64_t links)
{
	node->number = number;
	if (!node_makes_up_numbers(node) || (links > 1 && node->type != S_IFDIR))
		return;
	while (is_number_taken(tree, node))
		node->number = hash_u64(node->number + (uint64_t)now_ns());
	table_remove(&tree->nodes, &node->item);
	table_add(&tree->nodes, &node->item, hash_u64(node->number));
}

struct node *node_create_locked(struct tree *tree, struct backing_mount *mount,
				const struct backing_stat *stat)
{
	struct node *node = calloc(1, node_bytes(stat->st.st_mode & S_IFMT));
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
	node_set_number_locked(tree, node,
			       tree_number(tree, stat->identity.device, stat->identity.inode),
			       stat->st.st_nlink);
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

static void charge(struct tree *tree, const struct name *name, int sign)
{
	if (name->kept)
		tree->kept_bytes +=
			sign *
			(with_overhead(offsetof(struct name, text) + strlen(name->text) + 1) +
			 (name->node ? with_overhead(node_bytes(name->node->type)) : 0));
}

/* Returns the node that it had, which may now have no reason to last. */
static struct node *unbind(struct tree *tree, struct name *name)
{
	struct node *node = name->node;

	if (!node)
		return NULL;
	charge(tree, name, -1);
	LIST_REMOVE(name, of_node);
	node->name_count--;
	name->node = NULL;
	name->number = node->number;
	name->seen_ns = 0;
	name->told = false;
	charge(tree, name, 1);
	return node;
}

/* Takes a name that is not kept and has no node out of the tables. */
static void unlist(struct tree *tree, struct name *name)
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

static bool is_kept(const struct node *node)
{
	for (const struct name *name = LIST_FIRST(&node->names); name;
	     name = LIST_NEXT(name, of_node))
		if (name->kept)
			return true;
	return false;
}

static void offer_to_kernel(struct tree *tree, const struct node *node)
{
	if (node->lookups && node->unwanted && tree->unwanted_count < TREE_UNWANTED)
		tree->unwanted[tree->unwanted_count++] = (uintptr_t)node;
}

/* For a node with no references. The names of one that is freed are left in `pending`. */
static void retire(struct tree *tree, struct node *node, struct name_queue *pending)
{
	offer_to_kernel(tree, node);
	if (node->lookups)
		return;
	free_contents(node);
	if (is_kept(node))
		return;
	for (struct name *name; (name = LIST_FIRST(&node->names));) {
		unbind(tree, name);
		unlist(tree, name);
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

/* Frees it if it has no reason to last. NULL does nothing. */
static void review(struct tree *tree, struct node *node)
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

struct node *name_get_node(struct tree *tree, const struct node *parent, const char *text)
{
	tree_lock(tree);

	const struct name *name = name_find_locked(tree, parent, text);
	struct node *node = name ? name->node : NULL;

	if (node)
		node->references++;
	tree_unlock(tree);
	return node;
}

/* It starts absent. Without memory for it, the listing is no longer whole. */
static struct name *name_create(struct tree *tree, struct node *parent, const char *text)
{
	struct name *name =
		calloc(1, MAX(sizeof(*name), offsetof(struct name, text) + strlen(text) + 1));

	if (!name || !table_add(&tree->names, &name->item, name_hash(tree, parent, text))) {
		directory_of(parent)->listed_ns = 0;
		directory_of(parent)->changed_ns = now_ns();
		free(name);
		return NULL;
	}
	memcpy(name->text, text, strlen(text) + 1);
	name->parent = parent;
	name->absent = true;
	TAILQ_INSERT_TAIL(&directory_of(parent)->children, name, in_parent);
	parent->references++;
	return name;
}

static void name_free(struct tree *tree, struct name *name)
{
	unlist(tree, name);
	node_put_locked(tree, name->parent);
	free(name);
}

void name_keep_locked(struct tree *tree, struct name *name)
{
	if (name->kept) {
		TAILQ_REMOVE(&tree->kept, name, by_use);
	} else {
		name->kept = true;
		tree->kept_count++;
		charge(tree, name, 1);
	}
	TAILQ_INSERT_TAIL(&tree->kept, name, by_use);
	if (name->node)
		name->node->unwanted = false;
}

void name_evict_locked(struct tree *tree, struct name *name)
{
	struct node *node = name->node;

	charge(tree, name, -1);
	TAILQ_REMOVE(&tree->kept, name, by_use);
	tree->kept_count--;
	name->kept = false;
	if (!node) {
		name_free(tree, name);
		return;
	}
	node->unwanted = !is_kept(node);
	node_drop_extras_locked(tree, node, true);
	if (node->references)
		offer_to_kernel(tree, node);
	review(tree, node);
}

void name_list_last_locked(struct name *name)
{
	struct directory *directory = directory_of(name->parent);

	TAILQ_REMOVE(&directory->children, name, in_parent);
	TAILQ_INSERT_TAIL(&directory->children, name, in_parent);
	name->cookie = directory->next_cookie++;
	directory->version++;
}

static void set_present(struct name *name, mode_t type)
{
	struct directory *directory = directory_of(name->parent);

	if (name->absent)
		name_list_last_locked(name);
	directory->version += name->type && type && name->type != type >> 12;
	name->absent = false;
	name->type = type >> 12;
	name->listing = directory->listing;
}

int name_bind_locked(struct tree *tree, struct node *node, struct node *parent, const char *text,
		     int64_t seen_ns)
{
	struct name *name = name_find_locked(tree, parent, text);

	if (node->type == S_IFDIR && !(name && name->node == node) && is_within(parent, node))
		return -ELOOP;
	if (!name && !(name = name_create(tree, parent, text)))
		return -ENOMEM;

	struct node *former = unbind(tree, name);

	charge(tree, name, -1);
	name->node = node;
	name->seen_ns = seen_ns;
	LIST_INSERT_HEAD(&node->names, name, of_node);
	node->name_count++;
	charge(tree, name, 1);
	set_present(name, node->type);
	node_review_sharing_locked(node);
	directory_mark_unsaved_locked(tree, parent);
	if (tree->ttl_ns)
		name_keep_locked(tree, name);
	if (former && former != node) {
		directory_of(parent)->version++;
		review(tree, former);
	}
	return 0;
}

int name_add_locked(struct tree *tree, struct node *node, struct node *parent, const char *text,
		    int64_t seen_ns)
{
	struct name *first = LIST_FIRST(&node->names);
	int result = name_bind_locked(tree, node, parent, text, seen_ns);

	if (first) {
		LIST_REMOVE(first, of_node);
		LIST_INSERT_HEAD(&node->names, first, of_node);
	}
	return result;
}

void name_release_locked(struct tree *tree, struct name *name)
{
	if (!name)
		return;
	directory_mark_unsaved_locked(tree, name->parent);

	struct node *node = unbind(tree, name);

	if (!name->kept)
		name_free(tree, name);
	review(tree, node);
}

void name_set_absent_locked(struct tree *tree, struct node *parent, const char *text,
			    int64_t seen_ns)
{
	struct name *name = name_find_locked(tree, parent, text);

	if (!name && (!tree->ttl_ns || !(name = name_create(tree, parent, text))))
		return;
	if (!name->absent || seen_ns > MAX(name->seen_ns, directory_of(parent)->listed_ns))
		directory_mark_unsaved_locked(tree, parent);
	directory_of(parent)->version += !name->absent;
	name->absent = true;
	if (tree->ttl_ns)
		name_keep_locked(tree, name);

	struct node *node = unbind(tree, name);

	name->seen_ns = seen_ns;
	if (!name->kept)
		name_free(tree, name);
	review(tree, node);
}

struct name *name_set_listed_locked(struct tree *tree, struct node *parent, const char *text,
				    mode_t type, uint64_t number)
{
	struct name *name = name_find_locked(tree, parent, text);

	if (!tree->ttl_ns || (!name && !(name = name_create(tree, parent, text))))
		return NULL;
	if (!name->node) {
		name->number = number;
		name->seen_ns = 0;
	}
	directory_mark_unsaved_locked(tree, parent);
	set_present(name, name->node && !type ? name->node->type : type);
	name_keep_locked(tree, name);
	return name;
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
