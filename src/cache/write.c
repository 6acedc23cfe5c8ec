/* The write path. */
#include <errno.h>
#include <string.h>

#include "backing/data.h"
#include "cache/access.h"
#include "cache/copies.h"
#include "cache/frames.h"
#include "cache/hits.h"
#include "cache/load.h"
#include "cache/writeback.h"

/* Not errors: why a block could not be claimed just now. */
enum { MUST_WAIT = 1, MUST_BYPASS };

/* A file is mapped a few extents at a time, until it has been written in this many places. */
enum { FEW_EXTENTS = 16, PLACES = 16, MOST_EXTENTS = 16384 };

struct writing {
	struct cache *cache;
	struct worker *worker;
	struct cache_file *file;
	struct access access;
	const char *data;
	bool clean;	      /* the backing has it already */
	uint64_t offset, end; /* what is left */
	uint32_t count;	      /* slots claimed; `load` marks those whose frame holds nothing yet */
};

/* Maps the part of the file that is written, and again now and then if writeback allocated. */
static void refresh_extents(struct cache *cache, struct cache_file *file, uint64_t offset)
{
	struct extents extents = { 0 };
	bool covered = file->extent_loads > PLACES ||
		       (offset >= file->extents.start && offset < file->extents.end);

	if (file->backing_size <= SMALL_FILE_BYTES ||
	    (covered && (file->extents_due_ns == NEVER || file->extents_due_ns > now_ns())))
		return;

	bool whole = ++file->extent_loads > PLACES;

	file->extents_due_ns = NEVER;
	cache_unlock(cache);
	extents_load(&extents, file->io.fds[1], whole ? 0 : offset,
		     whole ? MOST_EXTENTS : FEW_EXTENTS);
	cache_lock(cache);
	extents_free(&file->extents);
	file->extents = extents;
}

/*
 * What a writer gets when no more may be dirty. If all that is dirty is stuck, so is the writer;
 * but another user's or another filesystem's lack of room need not be this file's.
 */
static int at_dirty_limit(const struct cache *cache, const struct cache_file *file)
{
	if (!cache->failing_files || cache->failing_files < cache->dirty_file_count)
		return MUST_WAIT;
	if (file->failing)
		return file->failing;

	int error = LIST_FIRST(&cache->dirty_files)->failing;

	return error == -ENOSPC || error == -EDQUOT ? MUST_BYPASS : error;
}

static bool keeps_old_bytes(const struct writing *writing, uint64_t block)
{
	uint64_t start = block << writing->cache->block_shift;
	uint64_t end = MIN(start + writing->cache->config.block_bytes, writing->file->backing_size);

	return start < end && (writing->offset > start || writing->end < end);
}

/* Adds one block to the slots, pinned and dirty. Returns 0, MUST_WAIT, MUST_BYPASS or -errno. */
static int claim(struct writing *writing, uint64_t block)
{
	struct cache *cache = writing->cache;
	struct slot *slot = &writing->worker->slots[writing->count];
	uint32_t frame = frame_find(cache, writing->file, block);
	uint8_t flags = frame == NONE ? 0 : cache->frames->at[frame].flags;
	bool fills = frame == NONE && keeps_old_bytes(writing, block);

	if (writing->clean && frame == NONE && (fills || frames_starved(cache)))
		return MUST_BYPASS;
	if (!writing->clean && !(flags & FRAME_DIRTY) &&
	    cache->frames->dirty_count >= dirty_limit(cache))
		return at_dirty_limit(cache, writing->file);
	if (frame != NONE)
		frame_close_gate(cache, frame);
	if (flags & FRAME_BUSY || (frame != NONE && cache->frames->pins[frame]) ||
	    (fills && writing->count) || (frame == NONE && frames_starved(cache)))
		return MUST_WAIT;
	if (fills && writing->file->io.fds[0] < 0)
		return MUST_BYPASS;
	if (frame != NONE) {
		access_found(cache, &writing->access, frame);
		cache->frames->pins[frame]++;
		*slot = (struct slot){ block, frame_data(cache, frame), frame, false, false };
	} else if ((frame = access_missing(cache, &writing->access, block)) != NONE) {
		*slot = slot_for_filling(cache, frame);
	} else {
		return writing->clean ? MUST_BYPASS : MUST_WAIT;
	}
	cache->frames->at[frame].flags |= FRAME_MODIFYING;
	if (fills) {
		int result = load_slots(cache, writing->worker, writing->file, &writing->file->io,
					slot, 1, 0);

		if (result) {
			frame_unpin(cache, frame);
			return result == -ESTALE ? MUST_BYPASS : result;
		}
		slot->load = false;
	}
	if (!writing->clean)
		frame_set_dirty(cache, frame, writing->access.facts.address);
	writing->count++;
	return 0;
}

static void copy_in(struct writing *writing)
{
	struct cache *cache = writing->cache;
	struct cache_file *file = writing->file;
	const struct slot *slots = writing->worker->slots;
	uint64_t block_bytes = cache->config.block_bytes;

	cache_unlock(cache);
	for (uint32_t i = 0; i < writing->count; i++) {
		size_t skip = writing->offset & (block_bytes - 1);
		size_t bytes = MIN(block_bytes - skip, writing->end - writing->offset);

		if (slots[i].load && bytes < block_bytes)
			memset(slots[i].data, 0, block_bytes);
		memcpy(slots[i].data + skip, writing->data, bytes);
		writing->data += bytes;
		writing->offset += bytes;
	}
	cache_lock(cache);
	if (file->size < writing->offset)
		file->size = writing->offset;
	for (uint32_t i = 0; i < writing->count; i++) {
		cache->frames->at[slots[i].frame].flags &= ~(FRAME_FILLING | FRAME_MODIFYING);
		frame_open_gate(cache, slots[i].frame);
	}
	slots_unpin(cache, slots, writing->count);
	writing->count = 0;
	cache_wake(cache);
}

static int write_blocks(struct writing *writing)
{
	struct cache *cache = writing->cache;
	uint32_t most = CLAMP(cache->frames->count / 8, 1, IO_MAX_VECTORS);

	hits_drain(cache);
	while (writing->offset < writing->end) {
		uint64_t block = writing->offset >> cache->block_shift;
		int result = 0;

		while (!result && block < writing->access.end && writing->count < most)
			result = claim(writing, block++);
		if (writing->count)
			copy_in(writing);
		else if (result == MUST_WAIT)
			cache_wait_for_backing(cache, WAIT_WRITE);
		else
			return result;
	}
	return 0;
}

static struct writing writing_begin(struct cache *cache, const struct cache_request *request,
				    const void *data)
{
	return (struct writing){ .cache = cache,
				 .worker = worker_get(cache),
				 .file = request->file,
				 .data = data,
				 .offset = request->offset,
				 .end = request->offset + request->bytes };
}

/* Copies into the frames that there are, and into those that are to be had at no cost. */
static void keep_copy(struct cache *cache, const struct cache_request *request, const void *data)
{
	struct writing writing = writing_begin(cache, request, data);

	writing.clean = true;
	writing.access = access_begin(cache, request, true);
	while (write_blocks(&writing) == MUST_BYPASS) {
		uint64_t next =
			MIN(writing.end, (writing.offset | (cache->config.block_bytes - 1)) + 1);

		writing.data += next - writing.offset;
		writing.offset = next;
	}
	access_end(cache, &writing.access);
}

ssize_t cache_write_through(struct cache *cache, const struct cache_request *request,
			    const void *data, bool keeps)
{
	struct cache_file *file = request->file;
	struct cache_request done = *request;

	keeps = keeps && worker_get(cache);
	cache_lock(cache);
	file_freeze(cache, file);

	ssize_t result = flush_frames(cache, file, FLUSH_BRIEF);

	if (!result && request->bytes) {
		file_quiet(cache, file);
		file_begin_change(cache, file, request->io);
		tier_drop(file->copy, request->offset, request->bytes);
		result = backing_write(request->io, data, request->bytes, request->offset);
		cache_lock(cache);
		COUNT(cache, backing_writes, 1);
		COUNT(cache, write_errors, result < 0);
		COUNT(cache, backing_write_bytes, done.bytes = MAX(result, 0));
		if (done.bytes && keeps)
			keep_copy(cache, &done, data);
		else
			frames_drop_bytes(cache, file, request->offset, request->bytes);
		if (done.bytes)
			file->size = file->backing_size =
				MAX(file->size, request->offset + done.bytes);
		copies_put_frames(cache, file, request->offset, done.bytes);
		cache_unlock(cache);
		file_end_change(cache, file, request->io);
	}
	file_thaw(cache, file);
	cache_unlock(cache);
	return result;
}

ssize_t cache_write(struct cache *cache, const struct cache_request *request, const void *data)
{
	struct cache_file *file = request->file;
	struct writing writing = writing_begin(cache, request, data);

	if (!request->bytes || !writing.worker)
		return request->bytes ? -ENOMEM : 0;
	if (backing_is_too_large(&file->io, writing.end))
		return -EFBIG;

	cache_lock(cache);
	file_enter(cache, file);
	refresh_extents(cache, file, request->offset);
	writing.access = access_begin(cache, request, true);

	ssize_t result = write_blocks(&writing), flushed = 0;

	access_end(cache, &writing.access);
	if (cache->config.writeback == WRITEBACK_THROUGH &&
	    (flushed = flush_frames(cache, file, FLUSH_DIRECT)))
		file->unreported = 0;
	file_leave(cache, file);
	cache_unlock(cache);
	if (flushed)
		return flushed;

	/* Part of a block that cannot be read, or more than the cache can take. */
	if (result == MUST_BYPASS) {
		struct cache_request rest = { .file = file,
					      .io = &file->io,
					      .offset = writing.offset,
					      .bytes = writing.end - writing.offset };

		result = cache_write_through(cache, &rest, writing.data, false);
		writing.offset += MAX(result, 0);
	}
	return writing.offset > request->offset ? (ssize_t)(writing.offset - request->offset)
						: result;
}
