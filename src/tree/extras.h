/* Link targets and extended attributes, which are kept with a node while it is trusted. */
#pragma once

#include "tree/nodes.h"

/* The key of anything else is an attribute's name, which has a dot in it. */
#define EXTRA_LINK ""
#define EXTRA_LIST "list"

/* If it is known, returns true, and gives `result` and `value` as getxattr() would. */
bool extra_get(struct tree *tree, struct node *node, const char *key, char *value, size_t size,
	       ssize_t *result);

/* `result` is the size of the value, or -errno. A passing error or a large value is not kept. */
void extra_put(struct tree *tree, struct node *node, const char *key, const char *value,
	       ssize_t result, int64_t asked_ns);

/* The same, with no question of whether the node should have it. */
void extra_add_locked(struct tree *tree, struct node *node, const char *key, const char *value,
		      ssize_t result, int64_t asked_ns);

/* Whether one is kept, of any age, and has another value. */
bool extra_contradicts(struct tree *tree, const struct node *node, const char *key,
		       const char *value, size_t size);
