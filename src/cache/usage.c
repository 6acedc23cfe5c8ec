/* Looking into the cache, and dropping from it. */
#include "cache/usage.h"

#include <string.h>
#include <sys/mman.h>

#include "cache/frames.h"
#include "cache/hits.h"

enum { SLICE = 4096 };

static bool is_busier(const struct cache_file_use *a, const struct cache_file_use *b)
{
	return a->accesses != b->accesses ? a->accesses > b->accesses
					  : a->cached_bytes > b->cached_bytes;
}

static void fill_path(const struct cache_file *file, struct cache_file_use *use)
{
	struct cache_file_name name;

	file_describe(file, &name);

	size_t length = strlen(name.path), kept = MIN(length, sizeof(use->path) - 1);

	memcpy(use->path, name.path + length - kept, kept + 1);
}

size_t cache_busiest_files(struct cache *cache, struct cache_file_use *uses)
{
	const size_t most = CACHE_BUSIEST_FILES;
	struct cache_file_use use;
	const struct cache_file *files[CACHE_BUSIEST_FILES];
	size_t count = 0;

	cache_lock(cache);
	hits_drain(cache);
	for (struct cache_file *file = LIST_FIRST(&cache->files); file;
	     file = LIST_NEXT(file, entry)) {
		use.accesses = file->hits + file->misses - file->accesses_shown;
		use.hits = file->hits;
		use.misses = file->misses;
		use.dirty_bytes = (uint64_t)file->dirty.count << cache->block_shift;
		use.cached_bytes =
			use.dirty_bytes + ((uint64_t)file->clean.count << cache->block_shift);
		file->accesses_shown += divide_up(use.accesses, 2);
		if ((!use.accesses && !use.cached_bytes) ||
		    (count == most && !is_busier(&use, &uses[most - 1])))
			continue;

		size_t at = count < most ? count++ : most - 1;

		for (; at && is_busier(&use, &uses[at - 1]); at--) {
			uses[at] = uses[at - 1];
			files[at] = files[at - 1];
		}
		uses[at] = use;
		files[at] = file;
	}
	for (size_t i = 0; i < count; i++)
		fill_path(files[i], &uses[i]);
	cache_unlock(cache);
	return count;
}

size_t cache_sample_owners(struct cache *cache, uint32_t *pids, size_t most, double *bytes_each)
{
	size_t count = 0;

	cache_lock(cache);

	uint32_t step = divide_up(cache->frames->pool.fresh + 1, most);

	for (uint32_t frame = 0; frame < cache->frames->pool.fresh; frame += step)
		if (cache->frames->at[frame].file)
			pids[count++] = cache->frames->at[frame].owner;
	*bytes_each = (double)((uint64_t)step << cache->block_shift);
	cache_unlock(cache);
	return count;
}

static bool drop_if_idle(struct cache *cache, uint32_t frame)
{
	const struct frame *state = &cache->frames->at[frame];

	if (!state->file || state->flags & FRAME_DIRTY || cache->frames->pins[frame])
		return false;
	frame_free(cache, frame);
	return true;
}

uint64_t cache_drop(struct cache *cache, struct cache_file *file)
{
	uint64_t dropped = 0;

	cache_lock_unsealed(cache);
	for (uint32_t frame = file ? list_first(&file->clean) : NONE, next; frame != NONE;
	     frame = next) {
		next = cache->frames->file_links[frame].next;
		dropped += drop_if_idle(cache, frame);
	}
	for (uint32_t frame = 0; !file && frame < cache->frames->pool.fresh; frame++) {
		dropped += drop_if_idle(cache, frame);
		if (frame % SLICE == 0) {
			cache_unlock(cache);
			cache_lock_unsealed(cache);
		}
	}
	if (!pool_used(&cache->frames->pool))
		madvise(cache->data, cache->mapped_bytes, MADV_DONTNEED);
	cache_unlock(cache);
	return dropped << cache->block_shift;
}
