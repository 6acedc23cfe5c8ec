/* The intrusive hash table. */
#include "util/table.h"

#include <stdlib.h>

enum { MIN_BUCKETS = 64 };

static struct table_item **bucket_of(const struct table *table, uint64_t hash)
{
	return &table->buckets[hash & (table->bucket_count - 1)];
}

static void link_item(struct table *table, struct table_item *item)
{
	item->next = *bucket_of(table, item->hash);
	*bucket_of(table, item->hash) = item;
}

/* Without memory the table keeps its size, and is only slower. */
static void rehash(struct table *table, size_t bucket_count)
{
	struct table_item **buckets = calloc(bucket_count, sizeof(void *));
	struct table old = *table;

	if (!buckets)
		return;
	table->buckets = buckets;
	table->bucket_count = bucket_count;
	for (size_t i = 0; i < old.bucket_count; i++) {
		for (struct table_item *item = old.buckets[i], *next; item; item = next) {
			next = item->next;
			link_item(table, item);
		}
	}
	free(old.buckets);
}

bool table_prepare(struct table *table)
{
	rehash(table, MIN_BUCKETS);
	return table->buckets;
}

bool table_add(struct table *table, struct table_item *item, uint64_t hash)
{
	if (table->count >= table->bucket_count)
		rehash(table, MAX(2 * table->bucket_count, MIN_BUCKETS));
	if (!table->buckets)
		return false;
	item->hash = hash;
	link_item(table, item);
	table->count++;
	return true;
}

void table_remove(struct table *table, struct table_item *item)
{
	struct table_item **place = bucket_of(table, item->hash);

	while (*place != item)
		place = &(*place)->next;
	*place = item->next;
	if (--table->count < table->bucket_count / 8 && table->bucket_count > MIN_BUCKETS)
		rehash(table, table->bucket_count / 2);
}

struct table_item *table_find(const struct table *table, uint64_t hash,
			      const struct table_item *previous)
{
	if (!table->count)
		return NULL;

	struct table_item *item = previous ? previous->next : *bucket_of(table, hash);

	while (item && item->hash != hash)
		item = item->next;
	return item;
}

struct table_item *table_next(const struct table *table, const struct table_item *previous)
{
	size_t i = previous ? (previous->hash & (table->bucket_count - 1)) + 1 : 0;

	if (previous && previous->next)
		return previous->next;
	for (; i < table->bucket_count; i++)
		if (table->buckets[i])
			return table->buckets[i];
	return NULL;
}

void table_free(struct table *table)
{
	free(table->buckets);
	*table = (struct table){ 0 };
}
