/*
 * An ordered set of small integers, each with a 64-bit key; equal keys order by member.
 * Every operation is logarithmic. Sets may share nodes, as lists share links.
 */
#pragma once

#include "util/base.h"

struct ordset_node {
	uint64_t key;
	uint32_t child[2]; /* plus one, like the root, so that a zeroed set is empty */
};

struct ordset {
	uint32_t root, count;
};

void ordset_add(struct ordset *set, struct ordset_node *nodes, uint32_t id, uint64_t key);
void ordset_remove(struct ordset *set, struct ordset_node *nodes, uint32_t id);

/* The first member whose key is at least `key`, or NONE. */
uint32_t ordset_from(const struct ordset *set, const struct ordset_node *nodes, uint64_t key);

/* The member that follows `id`, or NONE. */
uint32_t ordset_next(const struct ordset *set, const struct ordset_node *nodes, uint32_t id);
