/* A node's short list of extras. */
#include "tree/extras.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "tree/trust.h"

enum { MOST_BYTES = 8192, MOST_EXTRAS = 32, MALLOC_OVERHEAD = 16 };

static const struct extra *find_of_any_age(const struct node *node, const char *key)
{
	const struct extra *extra = node->extras;

	while (extra && strcmp(extra->text, key) != 0)
		extra = extra->next;
	return extra;
}

static const struct extra *find(const struct tree *tree, const struct node *node, const char *key)
{
	const struct extra *extra = find_of_any_age(node, key);

	return extra && trust_covers(tree, extra->seen_ns) ? extra : NULL;
}

static bool is_listed(const struct extra *list, const char *key)
{
	const char *names = list->text + sizeof(EXTRA_LIST);

	for (const char *name = names; name < names + list->result; name += strlen(name) + 1)
		if (!strcmp(name, key))
			return true;
	return false;
}

bool extra_get(struct tree *tree, struct node *node, const char *key, char *value, size_t size,
	       ssize_t *result)
{
	if (!tree->ttl_ns)
		return trust_count(tree, false);
	tree_lock(tree);

	bool trusted = !node->shared || trust_attributes_locked(tree, node);
	const struct extra *extra = trusted ? find(tree, node, key) : NULL;
	/* A list answers for all that it lacks, but for the names that some backings do not list.
	 */
	const struct extra *list = trusted && !extra && !strncmp(key, "user.", strlen("user."))
					   ? find(tree, node, EXTRA_LIST)
					   : NULL;
	bool known = extra || (list && list->result >= 0 && !is_listed(list, key));

	*result = !extra				  ? -ENODATA
		  : size && extra->result > (ssize_t)size ? -ERANGE
							  : extra->result;
	if (extra && size && *result > 0)
		memcpy(value, extra->text + strlen(key) + 1, *result);
	tree_unlock(tree);
	return trust_count(tree, known);
}

bool extra_contradicts(struct tree *tree, const struct node *node, const char *key,
		       const char *value, size_t size)
{
	tree_lock(tree);

	const struct extra *extra = find_of_any_age(node, key);
	bool differs = extra && (extra->result != (ssize_t)size ||
				 memcmp(extra->text + strlen(key) + 1, value, size) != 0);

	tree_unlock(tree);
	return differs;
}

/* Takes out the one with this key, and any beyond the most. */
static void make_room(struct tree *tree, struct node *node, const char *key)
{
	int count = 1;

	for (struct extra **link = &node->extras, *extra; (extra = *link);) {
		if (strcmp(extra->text, key) != 0 && count++ < MOST_EXTRAS) {
			link = &extra->next;
			continue;
		}
		*link = extra->next;
		tree->kept_bytes -= extra->bytes;
		free(extra);
	}
}

void extra_add_locked(struct tree *tree, struct node *node, const char *key, const char *value,
		      ssize_t result, int64_t asked_ns)
{
	size_t key_bytes = strlen(key) + 1,
	       bytes = sizeof(struct extra) + key_bytes + MAX(result, 0);
	struct extra *extra = bytes <= MOST_BYTES ? calloc(1, bytes + 1) : NULL;

	if (!extra)
		return;
	make_room(tree, node, key);
	*extra = (struct extra){ node->extras, asked_ns, (int32_t)result, bytes + MALLOC_OVERHEAD };
	memcpy(extra->text, key, key_bytes);
	if (result > 0)
		memcpy(extra->text + key_bytes, value, result);
	node->extras = extra;
	tree->kept_bytes += extra->bytes;
	node_mark_unsaved_locked(tree, node);
}

void extra_put(struct tree *tree, struct node *node, const char *key, const char *value,
	       ssize_t result, int64_t asked_ns)
{
	if (!tree->ttl_ns || (result < 0 && result != -ENODATA && result != -EOPNOTSUPP))
		return;
	tree_lock(tree);
	/* Whoever has looked at the node since may have changed it. */
	if (asked_ns >= node->seen_ns && node->name_count + (node == tree->root) &&
	    !node->unwanted) {
		extra_add_locked(tree, node, key, value, result, asked_ns);
		trust_trim_locked(tree);
	}
	tree_unlock(tree);
}
