/* Operations on a whole file: flush, fsync, truncate, and going round the cache. */
#include <errno.h>
#include <fcntl.h>
#include <string.h>

#include "backing/data.h"
#include "cache/frames.h"
#include "cache/remote.h"
#include "cache/writeback.h"

/* A closed file keeps its descriptors while it is dirty, so lazy writeback allows only so many. */
enum { LAZY_FILES = 128, EAGER_FILES = LAZY_FILES / 8 /* beyond which it makes a start */ };

/* Other holds are brief, unless their holder is retiring the file too. */
#define RETIRE_NS (5 * NS_PER_S)

int cache_flush(struct cache *cache, struct cache_file *file)
{
	cache_lock(cache);
	file_enter(cache, file);

	int result = flush_frames(cache, file, FLUSH_BRIEF);

	file_leave(cache, file);
	cache_unlock(cache);
	return result;
}

struct companion {
	void (*call)(void *context);
	void *context;
};

static void call_once(void *context)
{
	struct companion *companion = context;

	if (companion->call)
		companion->call(companion->context);
	companion->call = NULL;
}

void cache_flush_with(struct cache *cache, struct cache_file *file, void (*call)(void *context),
		      void *context)
{
	struct companion companion = { call, context };
	struct worker *worker = worker_get(cache);

	if (worker) {
		io_before_confirming(worker->queue, call_once, &companion);
		cache_flush(cache, file);
		io_before_confirming(worker->queue, NULL, NULL);
	}
	call_once(&companion);
}

int cache_retire(struct cache *cache, struct cache_file *file)
{
	int result = cache_flush(cache, file);
	int64_t deadline_ns = now_ns() + RETIRE_NS;

	cache_lock(cache);
	while (!result && !file->opens && file->holds > 1 && now_ns() < deadline_ns)
		cache_wait_until(cache, deadline_ns);
	file_release(cache, file);
	cache_unlock(cache);
	return result;
}

void cache_flush_unheard(struct cache *cache, struct cache_file *file, bool may_linger)
{
	cache_lock(cache);
	file_enter(cache, file);
	if ((!may_linger || cache->dirty_file_count > LAZY_FILES) && !file->failing)
		flush_frames(cache, file, FLUSH_BRIEF);
	else if (cache->dirty_file_count > EAGER_FILES)
		remote_offer(cache, 0);
	if (file->heard)
		file->unreported = 0;
	file_leave(cache, file);
	cache_unlock(cache);
}

/* Writeback confirms its own writes. These are the ones that went straight through. */
static int confirm(struct cache *cache, struct cache_file *file, struct backing_file *io)
{
	if (!io->unconfirmed)
		return 0;
	file_begin_change(cache, file, io);

	int result = backing_file_confirm(io, io->failures);

	file_end_change(cache, file, io);
	return result;
}

int cache_flush_for_close(struct cache *cache, struct cache_file *file, struct backing_file *io,
			  bool may_linger)
{
	cache_lock(cache);
	file_enter(cache, file);

	int result = file->failing;

	if (!may_linger || cache->dirty_file_count > LAZY_FILES)
		result = flush_frames(cache, file, FLUSH_BRIEF);
	result = result ? result : confirm(cache, file, io);
	result = result ? result : file->unreported;
	file->heard = true;
	file_leave(cache, file);
	cache_unlock(cache);
	return result;
}

/* After a failed fsync the backing may have thrown away what it was given since the last. */
static void redirty_unsynced(struct cache *cache, struct cache_file *file)
{
	for (uint32_t frame = list_first(&file->clean), next; frame != NONE; frame = next) {
		const struct frame *state = &cache->frames->at[frame];

		next = cache->frames->file_links[frame].next;
		if (state->written > file->synced && file->io.fds[1] >= 0)
			frame_set_dirty(cache, frame, file_address(cache, file, state->block));
	}
}

int cache_fsync(struct cache *cache, struct cache_file *file, struct backing_file *io,
		bool data_only)
{
	cache_lock(cache);
	file_enter(cache, file);

	int result = flush_frames(cache, file, FLUSH_DIRECT);
	uint64_t serial = cache->serial;

	/* Even after a failure, so that one fsync hears of all that has gone wrong. */
	cache_unlock(cache);

	int synced = backing_file_sync(io, data_only);

	cache_lock(cache);
	if (synced) {
		tier_drop(file->copy, 0, UINT64_MAX);
		redirty_unsynced(cache, file);
		writeback_note_failure(cache, file, synced);
	} else if (!file->runs) {
		file->synced = MAX(file->synced, serial);
	}
	result = result ? result : synced ? synced : file->unreported;
	file->unreported = 0;
	file_leave(cache, file);
	cache_unlock(cache);
	return result;
}

/* Hits pass a freeze, so this keeps new ones off the frame and waits for the others. */
static void zero_tail(struct cache *cache, uint32_t frame, uint64_t kept)
{
	struct frames *frames = cache->frames;

	frame_close_gate(cache, frame);
	frames->pins[frame]++;
	frames->at[frame].flags |= FRAME_MODIFYING;
	while (frames->pins[frame] > 1)
		cache_wait(cache);
	memset(frame_data(cache, frame) + kept, 0, cache->config.block_bytes - kept);
	frames->at[frame].flags &= ~FRAME_MODIFYING;
	frame_unpin(cache, frame);
}

static void cut_off(struct cache *cache, struct cache_file *file, uint64_t size)
{
	uint64_t block_bytes = cache->config.block_bytes, kept = size % block_bytes;
	uint32_t frame =
		kept && size < file->size ? frame_find(cache, file, size / block_bytes) : NONE;

	frames_drop_range(cache, file, divide_up(size, block_bytes), UINT64_MAX, true);
	file->size = file->backing_size = size;
	file->extents_due_ns = 0;
	if (frame != NONE)
		zero_tail(cache, frame, kept);
}

int cache_truncate(struct cache *cache, struct cache_file *file, struct backing_file *io,
		   uint64_t size)
{
	cache_lock(cache);
	file_freeze(cache, file);
	file_quiet(cache, file);
	file_begin_change(cache, file, io);
	if (size < file->backing_size)
		tier_drop(file->copy, size, UINT64_MAX);

	int result = backing_truncate(io, size);

	cache_lock(cache);
	if (!result)
		cut_off(cache, file, size);
	cache_unlock(cache);
	file_end_change(cache, file, io);
	file_thaw(cache, file);
	cache_unlock(cache);
	return result;
}

/* If this succeeds, the file is frozen and clean, and bypass_end() follows. */
static int bypass_begin(struct cache *cache, const struct cache_request *request)
{
	struct cache_file *file = request->file;

	cache_lock(cache);
	file_freeze(cache, file);

	int result = flush_frames(cache, file, FLUSH_BRIEF);

	if (result) {
		file_thaw(cache, file);
		cache_unlock(cache);
		return result;
	}
	file_quiet(cache, file);
	file_begin_change(cache, file, request->io);
	return 0;
}

static void bypass_end(struct cache *cache, const struct cache_request *request, bool changed_data,
		       uint64_t least_size)
{
	struct cache_file *file = request->file;

	cache_lock(cache);
	frames_drop_bytes(cache, file, request->offset, changed_data ? request->bytes : 0);
	file->size = file->backing_size = MAX(file->size, least_size);
	file->extents_due_ns = 0;
	cache_unlock(cache);
	file_end_change(cache, file, request->io);
	file_thaw(cache, file);
	cache_unlock(cache);
}

int cache_allocate(struct cache *cache, const struct cache_request *request, int mode)
{
	/* The other modes move data, and FUSE sends none of them. */
	bool known = !(mode & ~(FALLOC_FL_KEEP_SIZE | FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE));
	int result = known ? bypass_begin(cache, request) : -EOPNOTSUPP;

	if (result)
		return result;
	if (mode & ~FALLOC_FL_KEEP_SIZE)
		tier_drop(request->file->copy, request->offset, request->bytes);
	result = backing_allocate(request->io, mode, request->offset, request->bytes);
	bypass_end(cache, request, mode & ~FALLOC_FL_KEEP_SIZE,
		   result || mode & FALLOC_FL_KEEP_SIZE ? 0 : request->offset + request->bytes);
	return result;
}

ssize_t cache_copy(struct cache *cache, const struct cache_request *request,
		   const struct backing_file *source, uint64_t source_offset)
{
	ssize_t done = bypass_begin(cache, request);

	if (done)
		return done;
	tier_drop(request->file->copy, request->offset, request->bytes);
	done = backing_copy(request->io, request->offset, source, source_offset, request->bytes);
	bypass_end(cache, request, done, done > 0 ? request->offset + done : 0);
	return done;
}

uint64_t cache_discard(struct cache *cache, struct cache_file *file)
{
	cache_lock(cache);
	file_freeze(cache, file);
	file_quiet(cache, file);

	uint64_t unwritten = MIN((uint64_t)file->dirty.count << cache->block_shift, file->size);

	frames_drop_range(cache, file, 0, UINT64_MAX, true);
	file_thaw(cache, file);
	cache_unlock(cache);
	return unwritten;
}

void cache_freeze(struct cache *cache, struct cache_file *file)
{
	cache_lock(cache);
	file_freeze(cache, file);
	flush_frames(cache, file, FLUSH_BRIEF);
	file_quiet(cache, file);
	cache_unlock(cache);
}

/* What could not be written stays, and so does the size that it needs. */
void cache_thaw(struct cache *cache, struct cache_file *file, const uint64_t *backing_size)
{
	cache_lock(cache);
	if (backing_size) {
		frames_drop_range(cache, file, 0, UINT64_MAX, false);
		tier_drop(file->copy, 0, UINT64_MAX);
		file->backing_size = *backing_size;
		file->size = MAX(*backing_size, file->dirty.count ? file->size : 0);
		file->extents_due_ns = 0;
	}
	file_thaw(cache, file);
	cache_unlock(cache);
}

int cache_sync(struct cache *cache)
{
	cache_lock(cache);
	remote_offer(cache, UINT32_MAX);
	remote_await(cache);
	while (cache->paused)
		cache_wait(cache);
	cache->users++;

	int result = flush_frames(cache, NULL, FLUSH_DIRECT);

	cache->users--;
	cache_wake(cache);
	cache_unlock(cache);
	return result;
}
