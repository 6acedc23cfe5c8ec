/* From blocks to pages. */
#include "cache/copies.h"

#include "cache/frames.h"

enum { BATCH_PAGES = CACHE_MAX_READ / PAGE_BYTES };

/* Lists a slot's pages, and returns how many there are. */
static uint32_t list_pages(const struct cache *cache, const struct slot *slot, uint64_t size,
			   struct tier_page *pages)
{
	uint64_t offset = slot->block << cache->block_shift;
	uint32_t count =
		divide_up(MIN(size - MIN(offset, size), cache->config.block_bytes), PAGE_BYTES);

	for (uint32_t i = 0; slot->load && i < count; i++)
		pages[i] = (struct tier_page){ offset / PAGE_BYTES + i,
					       slot->data + (size_t)i * PAGE_BYTES, false };
	return slot->load ? count : 0;
}

void copies_read(const struct cache *cache, struct tier_file *copy, struct slot *slots,
		 uint32_t count, uint64_t size)
{
	struct tier_page pages[BATCH_PAGES];
	uint32_t ends[BATCH_PAGES];

	for (uint32_t batch; count; count -= batch, slots += batch) {
		uint32_t used = 0;

		batch = MIN(count, run_blocks(cache));
		for (uint32_t i = 0; i < batch; i++)
			ends[i] = used += list_pages(cache, &slots[i], size, pages + used);
		tier_read(copy, pages, used);
		for (uint32_t i = 0, page = 0; i < batch; i++)
			for (slots[i].found = page < ends[i]; page < ends[i]; page++)
				slots[i].found &= pages[page].found;
	}
}

void copies_put(const struct cache *cache, struct tier_file *copy, const struct slot *slots,
		uint32_t count, uint64_t size, const uint64_t *ticket)
{
	struct tier_page pages[BATCH_PAGES];

	for (uint32_t i = 0; copy && i < count;) {
		bool is_framed = slots[i].frame != NONE;
		uint32_t used = 0;

		for (uint32_t end = MIN(count, i + run_blocks(cache));
		     i < end && (slots[i].frame != NONE) == is_framed; i++)
			used += list_pages(cache, &slots[i], size, pages + used);
		if (is_framed || ticket)
			tier_put(copy, pages, used, is_framed ? NULL : ticket);
	}
}

bool copies_complete(const struct cache *cache, const struct cache_request *request)
{
	const struct cache_file *file = request->file;
	uint64_t end = MIN(request->offset + request->bytes, file->size),
		 block_bytes = cache->config.block_bytes;

	for (uint64_t start = request->offset & ~(block_bytes - 1); start < end;
	     start += block_bytes) {
		uint32_t frame = frame_find(cache, file, start >> cache->block_shift);

		if ((frame == NONE || cache->frames->at[frame].flags & FRAME_FILLING) &&
		    !tier_has(file->copy, start, MIN(block_bytes, file->size - start)))
			return false;
	}
	return true;
}

void copies_put_frames(struct cache *cache, struct cache_file *file, uint64_t offset,
		       uint64_t bytes)
{
	for (uint64_t block = offset >> cache->block_shift;
	     file->copy && block << cache->block_shift < offset + bytes; block++) {
		uint32_t frame = frame_find(cache, file, block);
		uint64_t size = file->backing_size;

		if (frame == NONE || cache->frames->at[frame].flags & (FRAME_DIRTY | FRAME_BUSY))
			continue;

		struct slot slot = { .block = block,
				     .data = frame_data(cache, frame),
				     .frame = frame,
				     .load = true };

		cache->frames->pins[frame]++;
		cache_unlock(cache);
		copies_put(cache, file->copy, &slot, 1, size, NULL);
		cache_lock(cache);
		frame_unpin(cache, frame);
	}
}
