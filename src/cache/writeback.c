/* Writing dirty blocks: runs of neighbours, and flushes of all that a file or the cache owes. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "cache/copies.h"
#include "cache/frames.h"
#include "cache/writeback.h"

static uint32_t writable_frame(const struct cache *cache, const struct cache_file *file,
			       uint64_t block)
{
	uint32_t frame = frame_find(cache, file, block);

	if (frame == NONE ||
	    (cache->frames->at[frame].flags & (FRAME_DIRTY | FRAME_BUSY)) != FRAME_DIRTY)
		return NONE;
	return frame;
}

/* Marks the dirty neighbours of a block WRITING, and makes one request of them. */
static void plan(struct cache *cache, struct run *run, uint64_t block, bool small)
{
	struct cache_file *file = run->file;
	struct io_request *request = &run->request;
	uint64_t block_bytes = cache->config.block_bytes, first = block;
	/* An unaligned tail cannot go direct, so it goes alone. */
	uint64_t tail = !small && file->size % IO_ALIGNMENT ? file->size / block_bytes : UINT64_MAX;

	while (block != tail && first && block - first + 1 < run_blocks(cache) &&
	       writable_frame(cache, file, first - 1) != NONE)
		first--;
	request->file = &file->io;
	request->write = true;
	request->small = small || block == tail;
	request->offset = first * block_bytes;
	request->needed = 0;
	for (uint64_t at = first; run->count < run_blocks(cache) && (at != tail || at == block);
	     at++) {
		uint32_t frame = writable_frame(cache, file, at);

		if (frame == NONE)
			break;

		size_t bytes = MIN(block_bytes, file->size - at * block_bytes);

		io_request_add(request, frame_data(cache, frame), bytes);
		request->needed += bytes;
		frame_set_writing(cache, frame, true);
		run->frames[run->count++] = frame;
	}
}

/* The frame is dirty and not busy, and the worker has a run to spare. */
void run_start(struct cache *cache, struct worker *worker, uint32_t frame, enum flush_style style)
{
	struct run *run = worker_take_run(worker);
	struct cache_file *file = cache->frames->at[frame].file;

	run->file = file;
	run->serial = ++cache->serial;
	plan(cache, run, cache->frames->at[frame].block,
	     style == FLUSH_BRIEF || file->size <= SMALL_FILE_BYTES);
	file->holds++;
	file->runs++;
	cache->runs++;
	file_begin_change(cache, file, &file->io);
	tier_drop(file->copy, run->request.offset, run->request.needed);
	io_submit(worker->queue, &run->request);
	cache_lock(cache);
}

void writeback_note_failure(struct cache *cache, struct cache_file *file, int error)
{
	COUNT(cache, write_errors, 1);
	if (!file->failing) {
		struct cache_file_name name;

		file_describe(file, &name);
		log_error("cannot write '%s': %s%s", name.path, strerror(-error),
			  file->dirty.count ? "; its data stays in the cache and will be retried"
					    : "");
		file->unreported = error;
		file->heard = false;
	}
	if (file->dirty.count) {
		cache->failing_files += !file->failing;
		file->failing = error;
	}
	file->failed = ++cache->serial;
	file->retry_ns = now_ns() + RETRY_NS;
	frames_park(cache, file, true);
}

static void record_success(struct cache *cache, const struct run *run)
{
	struct cache_file *file = run->file;
	uint64_t address;

	file->backing_size = MAX(file->backing_size, run->request.offset + run->request.needed);
	if (file->extents_due_ns == NEVER &&
	    !extents_find(&file->extents, run->request.offset, &address))
		file->extents_due_ns = now_ns() + 2 * NS_PER_S;
	for (uint32_t i = 0; i < run->count; i++) {
		cache->frames->at[run->frames[i]].written = run->serial;
		frame_set_clean(cache, run->frames[i]);
	}
	if (run->serial > file->failed)
		frames_park(cache, file, false);
}

/* Its frames go last, so that the next retry is of others. */
static void record_failure(struct cache *cache, const struct run *run)
{
	for (uint32_t i = 0; i < run->count; i++) {
		frame_set_writing(cache, run->frames[i], false);
		list_move(&run->file->dirty, &run->file->dirty, cache->frames->file_links,
			  run->frames[i]);
	}
	writeback_note_failure(cache, run->file, run->request.result);
}

/* With no lock. The frames are still WRITING, so they stand still. */
static void copy_to_tier(const struct cache *cache, const struct run *run)
{
	struct slot slots[IO_MAX_VECTORS];

	for (uint32_t i = 0; i < run->count; i++)
		slots[i] = (struct slot){ (run->request.offset >> cache->block_shift) + i,
					  frame_data(cache, run->frames[i]), run->frames[i], true,
					  false };
	copies_put(cache, run->file->copy, slots, run->count,
		   run->request.offset + run->request.needed, NULL);
}

void run_finish_one(struct cache *cache, struct worker *worker)
{
	cache_unlock(cache);

	struct run *run = worker_reap_run(worker);
	struct cache_file *file = run->file;

	if (file->copy && !run->request.result)
		copy_to_tier(cache, run);
	cache_lock(cache);
	COUNT(cache, backing_writes, 1);
	COUNT(cache, backing_write_bytes, run->request.done);
	if (run->request.result)
		record_failure(cache, run);
	else
		record_success(cache, run);
	cache_wake(cache);
	cache_unlock(cache);
	file_end_change(cache, file, &file->io);
	file->runs--;
	cache->runs--;
	cache_wake(cache);
	file_release(cache, file);
}

struct owed {
	uint64_t address;
	uint32_t frame;
};

struct flush {
	struct cache_file *file; /* or NULL for all */
	uint64_t serial;	 /* later runs carry everything that this flush owes */
	struct owed *owed;
	uint32_t count;
	int result;
};

static int by_address(const void *a, const void *b)
{
	return COMPARE(((const struct owed *)a)->address, ((const struct owed *)b)->address);
}

static void list_owed(const struct cache *cache, struct flush *flush)
{
	for (struct cache_file *file = flush->file ? flush->file : LIST_FIRST(&cache->dirty_files);
	     file; file = flush->file ? NULL : LIST_NEXT(file, dirty_entry))
		list_for_each(frame, &file->dirty, cache->frames->file_links)
			flush->owed[flush->count++] =
				(struct owed){ cache->frames->nodes[frame].key, frame };
}

static bool is_settled(const struct cache *cache, struct flush *flush, uint32_t frame)
{
	const struct frame *state = &cache->frames->at[frame];

	if (!(state->flags & FRAME_DIRTY) || state->written > flush->serial ||
	    (flush->file && state->file != flush->file))
		return true;
	if (state->file->failing && state->file->failed > flush->serial) {
		flush->result = state->file->failing;
		return true;
	}
	return false;
}

/* Writes what can be written now. Returns whether it started anything. */
static bool flush_pass(struct cache *cache, struct worker *worker, struct flush *flush,
		       enum flush_style style)
{
	uint32_t kept = 0;
	bool started = false;

	for (uint32_t i = 0; i < flush->count; i++) {
		uint32_t frame = flush->owed[i].frame;
		const struct frame *state = &cache->frames->at[frame];

		if (worker->busy_runs == UINT32_MAX)
			run_finish_one(cache, worker);
		if (is_settled(cache, flush, frame))
			continue;
		flush->owed[kept++] = flush->owed[i];
		if (!(state->flags & FRAME_BUSY) && !state->file->quiet) {
			run_start(cache, worker, frame, style);
			started = true;
		}
	}
	while (worker->busy_runs)
		run_finish_one(cache, worker);
	flush->count = kept;
	return started;
}

/* The caller has entered or frozen the file, or is one of the cache's users if that is NULL. */
int flush_frames(struct cache *cache, struct cache_file *file, enum flush_style style)
{
	uint32_t count = file ? file->dirty.count : cache->frames->dirty_count;
	struct flush flush = { .file = file, .serial = cache->serial };

	if (count) {
		struct worker *worker = worker_get(cache);

		flush.owed = worker ? malloc(count * sizeof(*flush.owed)) : NULL;
		if (!flush.owed)
			return -ENOMEM;
		if ((uint64_t)count << cache->block_shift > SMALL_FILE_BYTES)
			style = FLUSH_DIRECT;
		list_owed(cache, &flush);
		cache_unlock(cache);
		qsort(flush.owed, flush.count, sizeof(*flush.owed), by_address);
		cache_lock(cache);
		while (flush.count)
			if (!flush_pass(cache, worker, &flush, style) && flush.count)
				cache_wait_for_backing(cache, WAIT_WRITE);
		free(flush.owed);
	}
	/* The last run to end puts the modification time right. */
	while (file ? file->runs && !file->dirty.count : cache->runs && !cache->frames->dirty_count)
		cache_wait_for_backing(cache, WAIT_WRITE);
	return flush.result;
}
