/*
 * The thread that writes back unasked, like a lift: upwards through the disk, then from the
 * bottom again. It has three reasons: evicted blocks, too many dirty blocks, and old ones.
 */
#include "cache/internal.h"

/* How long to leave blocks that are busy, or whose file is failing, before looking again. */
#define BLOCKED_NS (20 * NS_PER_MS)

static bool has_many_doomed(const struct cache *cache)
{
	const struct frames *frames = &cache->frames;

	return frames->doomed.count &&
	       (frames->doomed_count >= doomed_limit(cache) / 2 || !cache->policy->resident);
}

static bool has_many_dirty(const struct cache *cache)
{
	return cache->frames.dirty_count >= dirty_limit(cache) - dirty_limit(cache) / 16;
}

void flusher_notice(struct cache *cache)
{
	struct flusher *flusher = &cache->flusher;
	bool first = flusher->oldest_ns == NEVER;

	if (first)
		flusher->oldest_ns = now_ns();
	if (first || (!flusher->pressed && has_many_dirty(cache)) ||
	    (!flusher->clearing_doomed && has_many_doomed(cache)))
		pthread_cond_signal(&flusher->wake);
}

/* A sweep starts early, so that it can end on time. Failed blocks are tried every second. */
static int64_t sweep_due_ns(const struct cache *cache)
{
	double wait_s = 0.8 * cache->config.dirty_expire_s;

	if (cache->flusher.oldest_ns == NEVER)
		return NEVER;
	return cache->flusher.oldest_ns +
	       (int64_t)(1e9 * (cache->failing_files ? MIN(wait_s, 1) : wait_s));
}

static void review(struct cache *cache, int64_t now)
{
	struct flusher *flusher = &cache->flusher;
	const struct frames *frames = &cache->frames;

	if (has_many_dirty(cache))
		flusher->pressed = true;
	else if (frames->waiting.count + frames->doomed.count <=
		 dirty_limit(cache) - dirty_limit(cache) / 8)
		flusher->pressed = false;
	if (!flusher->sweeping && now >= sweep_due_ns(cache)) {
		flusher->cursor = flusher->pressed ? flusher->cursor : 0;
		flusher->sweep_end = flusher->cursor;
		flusher->sweeping = flusher->clearing_doomed = true;
		flusher->wrapped = false;
		flusher->oldest_ns = NEVER;
	}
	flusher->clearing_doomed |=
		has_many_doomed(cache) || (flusher->pressed && !frames->waiting.count);
}

/* The first frame from `address` on that can be written now. The next sweep gets the others. */
static uint32_t first_ready(struct cache *cache, const struct ordset *set, uint64_t address,
			    int64_t now)
{
	const struct frames *frames = &cache->frames;
	uint32_t frame = ordset_from(set, frames->nodes, address);

	for (; frame != NONE; frame = ordset_next(set, frames->nodes, frame)) {
		const struct cache_file *file = frames->at[frame].file;

		if (!(frames->at[frame].flags & FRAME_BUSY) && !file->quiet &&
		    !(file->failing && now < file->retry_ns))
			break;
		cache->flusher.oldest_ns = MIN(cache->flusher.oldest_ns, now);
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
		*cursor = cache->frames.nodes[frame].key + 1;
	return frame;
}

static uint32_t next_frame(struct cache *cache)
{
	struct flusher *flusher = &cache->flusher;
	uint64_t from;
	int64_t now = now_ns();
	uint32_t frame;

	review(cache, now);
	if (flusher->clearing_doomed) {
		frame = next_in(cache, &cache->frames.doomed, &flusher->doomed_cursor, now);
		if (frame != NONE)
			return frame;
		flusher->clearing_doomed = false;
	}
	if (!flusher->sweeping && !flusher->pressed)
		return NONE;
	from = flusher->cursor;
	frame = next_in(cache, &cache->frames.waiting, &flusher->cursor, now);
	if (frame == NONE || (flusher->wrapped && flusher->cursor <= from))
		flusher->sweeping = false;
	flusher->wrapped |= flusher->cursor <= from;
	if (flusher->wrapped && flusher->cursor > flusher->sweep_end)
		flusher->sweeping = false;
	return flusher->sweeping || flusher->pressed ? frame : NONE;
}

void *flusher_run(void *argument)
{
	struct cache *cache = argument;
	struct flusher *flusher = &cache->flusher;
	struct worker *worker = NULL;

	cache_lock(cache);
	while (!cache->stopping || (worker && worker->busy_runs)) {
		worker = worker_get(cache);

		bool can_start = worker && !cache->stopping && (!cache->paused || cache->users) &&
				 worker->busy_runs != UINT32_MAX;
		uint32_t frame = can_start ? next_frame(cache) : NONE;

		if (frame != NONE) {
			run_start(cache, worker, frame, FLUSH_DIRECT);
		} else if (worker && worker->busy_runs) {
			run_finish_one(cache, worker);
		} else {
			bool blocked = !worker || cache->paused || flusher->pressed ||
				       has_many_doomed(cache);

			cond_wait_until(&flusher->wake, &cache->lock,
					blocked ? now_ns() + BLOCKED_NS : sweep_due_ns(cache));
		}
	}
	cache_unlock(cache);
	return NULL;
}
