/*
 * For how long what was seen stands for the backing, and how much of it is kept. Trust bounds how
 * stale a read may be. Whatever changes something goes to the backing, and checks.
 */
#pragma once

#include "tree/nodes.h"

enum { TRUST_ENTRY_BYTES = 400 }; /* the most that a name takes, as a rule */

struct trust_config {
	double ttl_s; /* 0 for no trust; or INFINITY */
	uint64_t size_bytes;
};

/* Even with no trust, the kernel may take attributes for good for `brief_s`. */
void trust_configure(struct tree *tree, const struct trust_config *config, double brief_s);

struct trust_status {
	uint64_t hits, misses, entries, bytes;
};

struct trust_status trust_status(struct tree *tree);

/* Nodes that we would free if the kernel forgot them. They may be gone by now. Returns how many. */
size_t trust_take_unwanted(struct tree *tree, uintptr_t *nodes, size_t most);

/* For the rest of src/tree. */

/* Whether something that was asked at this time, if ever, is still good. */
bool trust_covers(const struct tree *tree, int64_t seen_ns);
bool trust_attributes_locked(const struct tree *tree, const struct node *node);

/* The node's attributes, and that its first name means it. */
bool trust_node_locked(const struct tree *tree, const struct node *node);

/* Counts a question, and returns `hit`. */
bool trust_count(struct tree *tree, bool hit);

/* We have changed the node, and perhaps with it another that is the same file. */
void trust_note_change_locked(struct tree *tree, struct node *node);

/* What was seen of its attributes is wrong; and perhaps of its names too. */
void trust_withdraw_locked(struct tree *tree, struct node *node, bool names_too);
void trust_withdraw(struct tree *tree, struct node *node, bool names_too);

/* Likewise of a name, which may have no node. */
void trust_withdraw_name(struct tree *tree, struct node *parent, const char *text);

/* Gives up the names that were used longest ago, until the rest fit. */
void trust_trim_locked(struct tree *tree);
