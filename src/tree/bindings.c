/* Finding, binding and keeping names. */
#include "tree/bindings.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <wctype.h>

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
	name_unlist(tree, name);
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
		name_charge(tree, name, 1);
	}
	TAILQ_INSERT_TAIL(&tree->kept, name, by_use);
	if (name->node)
		name->node->unwanted = false;
}

void name_evict_locked(struct tree *tree, struct name *name)
{
	struct node *node = name->node;

	name_charge(tree, name, -1);
	TAILQ_REMOVE(&tree->kept, name, by_use);
	tree->kept_count--;
	name->kept = false;
	if (!node) {
		name_free(tree, name);
		return;
	}
	node->unwanted = !node_is_kept(node);
	node_drop_extras_locked(tree, node, true);
	if (node->references)
		node_offer_to_kernel(tree, node);
	node_review(tree, node);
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

	struct node *former = name_unbind(tree, name);

	name_charge(tree, name, -1);
	name->node = node;
	name->seen_ns = seen_ns;
	LIST_INSERT_HEAD(&node->names, name, of_node);
	node->name_count++;
	name_charge(tree, name, 1);
	set_present(name, node->type);
	node_review_sharing_locked(node);
	directory_mark_unsaved_locked(tree, parent);
	if (tree->ttl_ns)
		name_keep_locked(tree, name);
	if (former && former != node) {
		directory_of(parent)->version++;
		node_review(tree, former);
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

	struct node *node = name_unbind(tree, name);

	if (!name->kept)
		name_free(tree, name);
	node_review(tree, node);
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

	struct node *node = name_unbind(tree, name);

	name->seen_ns = seen_ns;
	if (!name->kept)
		name_free(tree, name);
	node_review(tree, node);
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
