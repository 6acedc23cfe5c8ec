/* Both go by path, so they hold whatever has become of inode numbers. */
#include "daemon/histories.h"

#include <stdlib.h>

#include "cache/learned.h"
#include "tree/fetching.h"

/* The reads that are saved, so that a save of a large cache stays short. */
enum { MOST_READS = 1 << 20 };

static void take_step(void *tree, const struct store_step *step)
{
	fetching_restore(tree, &(struct step){ (char *)step->path, step->bytes,
					       MIN(step->action, UINT8_MAX), step->is_first });
}

void histories_load_paths(struct daemon *daemon, struct store *store, void *unused)
{
	(void)unused;
	store_each_step(store, take_step, daemon->fs.tree);
}

static void take_reads(void *cache, const uint64_t *items, size_t count)
{
	cache_restore_trail(cache, items, count);
}

void histories_load_blocks(struct daemon *daemon, struct store *store)
{
	char value[24];

	store_get(store, "trail_block_bytes", value, sizeof(value));
	if (strtoull(value, NULL, 10) == daemon->options.cache.block_bytes)
		store_each_trail(store, take_reads, daemon->cache);
}

static bool put_step(void *store, const struct step *step)
{
	return store_put_step(store, &(struct store_step){ step->path, step->action, step->bytes,
							   step->is_first });
}

static int put_reads(void *store, const uint64_t *items, size_t count)
{
	return !store_put_trail(store, items, count);
}

void histories_save(struct daemon *daemon, struct store *store)
{
	char value[24];

	snprintf(value, sizeof(value), "%llu",
		 (unsigned long long)daemon->options.cache.block_bytes);
	store_set(store, "trail_block_bytes", value);
	store_clear_histories(store);
	fetching_export(daemon->fs.tree, put_step, store);
	cache_export_trail(daemon->cache, MOST_READS, put_reads, store);
}
