/* Sequential readahead: spotting streams, and the threads that read for them. */
#include "cache/readahead.h"
#include "cache/frames.h"
#include "cache/load.h"

#include <stdlib.h>

/* A stream is two requests and this many bytes in sequence; chance seldom gives as much. */
enum { STREAM_BYTES = 16 << 10 };

enum { AHEAD_THREADS = 4, AHEAD_JOBS = 64 };

struct readahead {
	struct thread threads[AHEAD_THREADS];
	pthread_cond_t wake;
	struct ahead_job {
		struct cache_file *file;
		uint64_t first;
		uint32_t count;
	} jobs[AHEAD_JOBS];
	uint32_t head, count;
};

static uint32_t ahead_window(const struct cache *cache)
{
	return MIN(cache->config.readahead_bytes >> cache->block_shift, cache->frames->count / 8);
}

static bool can_read(const struct cache_file *file)
{
	return file->io.fds[0] >= 0 || file->copy;
}

static bool enqueue(struct cache *cache, struct cache_file *file, uint64_t first, uint32_t count)
{
	struct readahead *ahead = cache->readahead;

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

	if (!stream || access->request->io != &file->io || !can_read(file) || !ahead_window(cache))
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
	struct frames *frames = cache->frames;
	uint32_t count = 0;

	file_enter(cache, job.file);
	for (uint64_t block = job.first; block < job.first + job.count; block++) {
		if (block << cache->block_shift >= job.file->backing_size)
			break;
		if (frame_find(cache, job.file, block) != NONE)
			continue;
		if (job.file->io.fds[0] < 0 &&
		    !tier_has(job.file->copy, block << cache->block_shift, 1))
			break;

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
	load_slots(cache, worker, job.file, &job.file->io, worker->slots, count, 0);
	slots_unpin(cache, worker->slots, count);
	file_leave(cache, job.file);
}

static void *readahead_run(void *argument)
{
	struct cache *cache = argument;
	struct readahead *ahead = cache->readahead;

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
		if (worker && job.file->opens && can_read(job.file))
			read_job(cache, worker, job);
		file_release(cache, job.file);
	}
	cache_unlock(cache);
	return NULL;
}

bool readahead_start(struct cache *cache)
{
	struct readahead *ahead = cache->readahead = calloc(1, sizeof(*ahead));

	if (!ahead)
		return false;
	cond_init(&ahead->wake);
	for (int i = 0; i < AHEAD_THREADS; i++)
		if (thread_start(&ahead->threads[i], "readahead", readahead_run, cache))
			return false;
	return true;
}

void readahead_stop(struct cache *cache)
{
	struct readahead *ahead = cache->readahead;

	if (!ahead)
		return;
	pthread_cond_broadcast(&ahead->wake);
	for (int i = 0; i < AHEAD_THREADS; i++)
		thread_join(&ahead->threads[i]);
	free(ahead);
}
