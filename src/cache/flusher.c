/*
 * The thread that writes back unasked, like a lift: upwards through the disk, then from the
 * bottom again. It has three reasons: evicted blocks, too many dirty blocks, and old ones.
 */
#include "cache/flusher.h"
#include "cache/frames.h"
#include "cache/remote.h"
#include "cache/writeback.h"

#include <stdlib.h>

/* How long to leave blocks that are busy before looking again. */
#define BLOCKED_NS (20 * NS_PER_MS)

struct flusher {
	struct thread thread;
	uint64_t cursor, doomed_cursor, sweep_end;
	bool sweeping, wrapped, pressed, clearing_doomed;
	int64_t retry_ns; /* when to look for parked files again */
};

/* A sweep starts early, so that it can end on time. A file that is healing is soon written. */
static int64_t sweep_due_ns(const struct cache *cache)
{
	double wait_s = 0.8 * cache->config.dirty_expire_s;

	if (cache->oldest_ns == NEVER)
		return NEVER;
	return cache->oldest_ns + (int64_t)(1e9 * (cache->failing_files ? MIN(wait_s, 1) : wait_s));
}

static void review(struct cache *cache, int64_t now)
{
	struct flusher *flusher = cache->flusher;
	const struct frames *frames = cache->frames;

	if (frames_many_dirty(cache))
		flusher->pressed = true;
	else if (frames->waiting.count + frames->doomed.count <=
		 dirty_limit(cache) - dirty_limit(cache) / 8)
		flusher->pressed = false;
	if (!flusher->sweeping && now >= sweep_due_ns(cache)) {
		flusher->cursor = flusher->pressed ? flusher->cursor : 0;
		flusher->sweep_end = flusher->cursor;
		flusher->sweeping = flusher->clearing_doomed = true;
		flusher->wrapped = false;
		remote_offer(cache, UINT32_MAX);
		cache->oldest_ns = NEVER;
	}
	flusher->clearing_doomed |=
		frames_many_doomed(cache) || (flusher->pressed && !frames->waiting.count);
}

/* The first frame from `address` on that can be written now. The next sweep gets the others. */
static uint32_t first_ready(struct cache *cache, const struct ordset *set, uint64_t address,
			    int64_t now)
{
	const struct frames *frames = cache->frames;
	uint32_t frame = ordset_from(set, frames->nodes, address);

	for (; frame != NONE; frame = ordset_next(set, frames->nodes, frame)) {
		const struct cache_file *file = frames->at[frame].file;

		if (!(frames->at[frame].flags & FRAME_BUSY) && !file->quiet && !file->is_offered)
			break;
		cache->oldest_ns = MIN(cache->oldest_ns, now);
	}
	return frame;
}

static uint32_t next_in(struct cache *cache, const struct ordset *set, uint64_t *cursor,
			int64_t now)
{
	uint32_t frame = first_ready(cache, set, *cursor, now);

	if (frame == NONE && *cursor)
		frame = first_ready(cache, set, 0, now);
	if (frame != NONE)
		*cursor = cache->frames->nodes[frame].key + 1;
	return frame;
}

/* One run tells whether a parked file can be written again. */
static uint32_t next_retry(struct cache *cache, int64_t now)
{
	if (!cache->failing_files || now < cache->flusher->retry_ns)
		return NONE;
	for (struct cache_file *file = LIST_FIRST(&cache->dirty_files); file;
	     file = LIST_NEXT(file, dirty_entry)) {
		uint32_t frame = list_first(&file->dirty);

		if (file->parked && !file->runs && !file->quiet && now >= file->retry_ns &&
		    !(cache->frames->at[frame].flags & FRAME_BUSY))
			return frame;
	}
	cache->flusher->retry_ns = now + RETRY_NS / 4;
	return NONE;
}

static uint32_t next_frame(struct cache *cache)
{
	struct flusher *flusher = cache->flusher;
	uint64_t from;
	int64_t now = now_ns();
	uint32_t frame = next_retry(cache, now);

	if (frame != NONE)
		return frame;
	review(cache, now);
	if (flusher->clearing_doomed) {
		frame = next_in(cache, &cache->frames->doomed, &flusher->doomed_cursor, now);
		if (frame != NONE)
			return frame;
		flusher->clearing_doomed = false;
	}
	if (!flusher->sweeping && !flusher->pressed)
		return NONE;
	from = flusher->cursor;
	frame = next_in(cache, &cache->frames->waiting, &flusher->cursor, now);
	if (frame == NONE || (flusher->wrapped && flusher->cursor <= from))
		flusher->sweeping = false;
	flusher->wrapped |= flusher->cursor <= from;
	if (flusher->wrapped && flusher->cursor > flusher->sweep_end)
		flusher->sweeping = false;
	return flusher->sweeping || flusher->pressed ? frame : NONE;
}

static int64_t wake_at_ns(const struct cache *cache, bool has_worker)
{
	bool has_queued = cache->frames->waiting.count || cache->frames->doomed.count;

	if (!has_worker || cache->paused || (cache->flusher->pressed && has_queued) ||
	    frames_many_doomed(cache))
		return now_ns() + BLOCKED_NS;
	return MIN(sweep_due_ns(cache), cache->failing_files ? cache->flusher->retry_ns : NEVER);
}

static void *flusher_run(void *argument)
{
	struct cache *cache = argument;
	struct worker *worker = NULL;

	cache_lock(cache);
	while (!cache->stopping || (worker && worker->busy_runs)) {
		worker = worker_get(cache);

		bool can_start = worker && !cache->stopping && !cache->sealed &&
				 (!cache->paused || cache->users) &&
				 worker->busy_runs != UINT32_MAX;
		uint32_t frame = can_start ? next_frame(cache) : NONE;

		if (frame != NONE) {
			run_start(cache, worker, frame, FLUSH_DIRECT);
		} else if (worker && worker->busy_runs) {
			run_finish_one(cache, worker);
		} else {
			cache->flusher_sleeps = true;
			cond_wait_until(&cache->flusher_wake, &cache->lock,
					wake_at_ns(cache, worker));
			cache->flusher_sleeps = false;
		}
	}
	cache_unlock(cache);
	return NULL;
}

bool flusher_start(struct cache *cache)
{
	cache->flusher = calloc(1, sizeof(*cache->flusher));
	return cache->flusher &&
	       !thread_start(&cache->flusher->thread, "flusher", flusher_run, cache);
}

void flusher_stop(struct cache *cache)
{
	if (cache->flusher)
		thread_join(&cache->flusher->thread);
	free(cache->flusher);
}
