/* Sequential readahead: spotting streams, and the threads that read for them. */
#include "cache/internal.h"

/* A stream is two requests and this many bytes in sequence; chance seldom gives as much. */
enum { STREAM_BYTES = 16 << 10 };

static bool enqueue(struct cache *cache, struct cache_file *file, uint64_t first, uint32_t count)
{
	struct readahead *ahead = &cache->readahead;

	if (ahead->count == AHEAD_JOBS)
		return false;
	file->holds++;
	ahead->jobs[(ahead->head + ahead->count++) % AHEAD_JOBS] =
		(struct ahead_job){ file, first, count };
	pthread_cond_signal(&ahead->wake);
	return true;
}

void readahead_follow(struct cache *cache, const struct access *access)
{
	struct cache_stream *stream = access->request->stream;
	struct cache_file *file = access->request->file;
	uint64_t blocks = access->facts.blocks;

	if (!stream || !ahead_window(cache))
		return;
	/* The kernel's own readahead sends several requests at once, and they may change places. */
	uint64_t slack = blocks > 4 ? 2 * blocks : 0;

	if (!stream->next || access->first > stream->next + slack ||
	    access->end + slack < stream->next) {
		*stream = (struct cache_stream){ .next = access->end, .streak = blocks };
		return;
	}
	stream->streak =
		MIN(stream->streak + access->end - MIN(stream->next, access->end), 1u << 28);
	stream->next = MAX(stream->next, access->end);
	if ((uint64_t)stream->streak << cache->block_shift < STREAM_BYTES || !access->misses)
		return;

	uint32_t window = MIN(ahead_window(cache), 2 * stream->streak);
	uint32_t step = CLAMP(window / 2, 1, run_blocks(cache));
	uint64_t end = divide_up(file->backing_size, cache->config.block_bytes);

	stream->ahead = MAX(stream->ahead, stream->next);
	while (stream->ahead < end && stream->ahead + step <= stream->next + window &&
	       enqueue(cache, file, stream->ahead, step))
		stream->ahead += step;
}

static void read_job(struct cache *cache, struct worker *worker, struct ahead_job job)
{
	struct frames *frames = &cache->frames;
	uint32_t count = 0;

	file_enter(cache, job.file);
	for (uint64_t block = job.first; block < job.first + job.count; block++) {
		if (block << cache->block_shift >= job.file->backing_size)
			break;
		if (frame_find(cache, job.file, block) != NONE)
			continue;

		uint32_t frame = frames->ahead.count < frames->count / 4 ? frame_take(cache) : NONE;

		if (frame == NONE)
			break;
		frame_attach(cache, frame, job.file, block);
		frames->at[frame].flags = FRAME_AHEAD;
		frames->nodes[frame].key = cache->policy->now;
		list_push(&frames->ahead, frames->links, frame);
		worker->slots[count++] = slot_for_filling(cache, frame);
	}
	COUNT(cache, readahead_blocks, count);
	/* A reader who wants a block that fails here reads it again, and gets the error. */
	load_slots(cache, worker, job.file, worker->slots, count, 0);
	slots_unpin(cache, worker->slots, count);
	file_leave(cache, job.file);
}

void *readahead_run(void *argument)
{
	struct cache *cache = argument;
	struct readahead *ahead = &cache->readahead;

	cache_lock(cache);
	while (ahead->count || !cache->stopping) {
		if (!ahead->count) {
			pthread_cond_wait(&ahead->wake, &cache->lock);
			continue;
		}

		struct ahead_job job = ahead->jobs[ahead->head];
		struct worker *worker = worker_get(cache);

		ahead->head = (ahead->head + 1) % AHEAD_JOBS;
		ahead->count--;
		if (worker && job.file->opens)
			read_job(cache, worker, job);
		file_release(cache, job.file);
	}
	cache_unlock(cache);
	return NULL;
}
