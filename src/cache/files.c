/* Opening, holding and freezing files. */
#include "cache/files.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define NO_ADDRESS (UINT64_C(1) << 63)

/* Blocks with no address yet come after all others, by file and offset. */
uint64_t file_address(const struct cache *cache, const struct cache_file *file, uint64_t block)
{
	uint64_t address;

	if (extents_find(&file->extents, block << cache->block_shift, &address))
		return address >> cache->block_shift;
	return NO_ADDRESS | (((uint64_t)file->order << 32) + block);
}

void file_describe(const struct cache_file *file, struct cache_file_name *name)
{
	file->owner->describe(file->context, name);
}

struct cache_file *file_by_path_key(const struct cache *cache, uint32_t path_key)
{
	struct table_item *item = table_find(&cache->open_files, hash_u64(path_key), NULL);

	return item ? CONTAINER_OF(item, struct cache_file, in_open_files) : NULL;
}

void file_free(struct cache_file *file)
{
	LIST_REMOVE(file, entry);
	*file->slot = NULL;
	backing_file_close(&file->io);
	extents_free(&file->extents);
	file->owner->forget(file->context);
	free(file);
}

void file_collect(struct cache_file *file)
{
	if (!file->holds && !file->clean.count && !file->dirty.count)
		file_free(file);
}

static void close_descriptors(struct cache *cache, struct cache_file *file)
{
	struct cache_file_name name;
	struct backing_file taken;

	backing_file_take(&file->io, &taken);
	extents_free(&file->extents);
	file->extents_due_ns = file->extent_loads = 0;
	cache_unlock(cache);

	int result = backing_file_close(&taken);

	cache_lock(cache);
	/* Each write was confirmed by itself, so this is no news of any. */
	if (result && !file->failed) {
		file_describe(file, &name);
		log_error("cannot close '%s': %s", name.path, strerror(-result));
		file->unreported = result;
		file->heard = false;
	}
}

/* The hold outlasts the closing, which is what cache_retire() waits for. */
void file_release(struct cache *cache, struct cache_file *file)
{
	while (file->holds == 1 && !file->dirty.count && backing_file_fd(&file->io) >= 0)
		close_descriptors(cache, file);
	if (--file->holds == 1 && !file->opens)
		cache_wake(cache);
	file_collect(file);
}

void file_enter(struct cache *cache, struct cache_file *file)
{
	while (file->frozen || cache->paused)
		cache_wait(cache);
	file->users++;
	cache->users++;
}

void file_leave(struct cache *cache, struct cache_file *file)
{
	file->users--;
	cache->users--;
	cache_wake(cache);
}

void file_freeze(struct cache *cache, struct cache_file *file)
{
	file_enter(cache, file);
	file->frozen = true;
	while (file->users > 1)
		cache_wait(cache);
}

void file_quiet(struct cache *cache, struct cache_file *file)
{
	file->quiet = true;
	while (file->runs)
		cache_wait(cache);
}

void file_thaw(struct cache *cache, struct cache_file *file)
{
	file->frozen = file->quiet = false;
	file_leave(cache, file);
}

void file_begin_change(struct cache *cache, struct cache_file *file, struct backing_file *io)
{
	cache_unlock(cache);
	file->owner->begin_change(file->context, backing_file_fd(io));
}

void file_end_change(struct cache *cache, struct cache_file *file, struct backing_file *io)
{
	file->owner->end_change(file->context, backing_file_fd(io));
	cache_lock(cache);
}

static struct cache_file *file_create(struct cache *cache, struct cache_file **slot,
				      const struct cache_file_facts *facts)
{
	struct cache_file *file = calloc(1, sizeof(*file));

	if (!file)
		return NULL;
	file->owner = facts->owner;
	file->context = facts->context;
	file->slot = slot;
	file->copy = facts->copy;
	file->key = (uint64_t)facts->key << 32;
	file->order = facts->order;
	file->size = file->backing_size = facts->size;
	backing_file_init(&file->io, facts->mount);
	LIST_INSERT_HEAD(&cache->files, file, entry);
	return file;
}

int cache_open(struct cache *cache, struct cache_file **slot, const struct cache_file_facts *facts,
	       struct cache_file **opened)
{
	cache_lock(cache);

	bool is_new = !*slot;
	struct cache_file *file = *slot = is_new ? file_create(cache, slot, facts) : *slot;

	if (file && !file->opens) {
		file->path_key = facts->path_key >> (64 - BLOCK_KEY_BITS);
		table_add(&cache->open_files, &file->in_open_files, hash_u64(file->path_key));
	}
	if (file) {
		file->kind = facts->kind;
		file->opens++;
		file->holds++;
		cache_wake(cache);
	}
	cache_unlock(cache);
	*opened = file;
	return file ? is_new : -ENOMEM;
}

void cache_close(struct cache *cache, struct cache_file *file)
{
	cache_lock(cache);
	if (!--file->opens)
		table_remove(&cache->open_files, &file->in_open_files);
	file_release(cache, file);
	cache_unlock(cache);
}

struct cache_file *cache_hold(struct cache *cache, struct cache_file *const *slot)
{
	cache_lock(cache);

	struct cache_file *file = *slot;

	if (file)
		file->holds++;
	cache_unlock(cache);
	return file;
}

void cache_release(struct cache *cache, struct cache_file *file)
{
	if (!file)
		return;
	cache_lock(cache);
	file_release(cache, file);
	cache_unlock(cache);
}

struct backing_file *cache_descriptors(struct cache_file *file)
{
	return &file->io;
}

struct cache_file_status cache_file_status(struct cache *cache, const struct cache_file *file)
{
	cache_lock(cache);

	struct cache_file_status status = { file->size, file->backing_size,
					    (uint64_t)file->dirty.count << cache->block_shift,
					    file->clean.count || file->dirty.count };

	cache_unlock(cache);
	return status;
}

void cache_use_reserve(struct cache *cache)
{
	cache_lock(cache);
	for (struct cache_file *file = LIST_FIRST(&cache->dirty_files); file;
	     file = LIST_NEXT(file, dirty_entry))
		file->io.writer = 0;
	cache_unlock(cache);
}
