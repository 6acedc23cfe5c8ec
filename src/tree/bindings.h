/* The table of names: which node each means. nodes.h has the types and the rules for locks. */
#pragma once

#include "tree/nodes.h"

uint64_t name_hash(const struct tree *tree, const struct node *parent, const char *text);
struct name *name_find_locked(const struct tree *tree, const struct node *parent, const char *text);

/* A name's node, with a reference; or NULL. */
struct node *name_get_node(struct tree *tree, const struct node *parent, const char *text);

/* Makes this the node's first name, taking it from any other. */
int name_bind_locked(struct tree *tree, struct node *node, struct node *parent, const char *text,
		     int64_t seen_ns);

/* The same, but it becomes the second. */
int name_add_locked(struct tree *tree, struct node *node, struct node *parent, const char *text,
		    int64_t seen_ns);

/* It no longer means its node. NULL does nothing. */
void name_release_locked(struct tree *tree, struct name *name);

/* Each of these leaves a name with no node only if names are being kept. */
void name_set_absent_locked(struct tree *tree, struct node *parent, const char *text,
			    int64_t seen_ns);
struct name *name_set_listed_locked(struct tree *tree, struct node *parent, const char *text,
				    mode_t type, uint64_t number);

/* Whoever is reading the directory may then see it twice. */
void name_list_last_locked(struct name *name);

/* Makes it the most recently used of the kept names; or gives it up, and perhaps frees it. */
void name_keep_locked(struct tree *tree, struct name *name);
void name_evict_locked(struct tree *tree, struct name *name);
