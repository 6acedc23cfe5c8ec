/* A hash table of structs that embed a table_item. It grows and shrinks; zeroed is empty. */
#pragma once

#include "util/base.h"

struct table_item {
	struct table_item *next;
	uint64_t hash;
};

struct table {
	struct table_item **buckets;
	size_t bucket_count, count;
};

/* Gives an empty table its memory, after which no table_add() fails. */
bool table_prepare(struct table *table);

/* False only if the table is empty and has no memory to start with. */
bool table_add(struct table *table, struct table_item *item, uint64_t hash);
void table_remove(struct table *table, struct table_item *item);

/* The next item with this hash after `previous`; the first if that is NULL. */
struct table_item *table_find(const struct table *table, uint64_t hash,
			      const struct table_item *previous);

/* Every item in turn, starting from NULL. The table must not change in between. */
struct table_item *table_next(const struct table *table, const struct table_item *previous);
void table_free(struct table *table);
