/* A queue of ranges to read. */
#include "cache/readahead.h"

#include <stdlib.h>

#include "cache/frames.h"
#include "cache/load.h"

enum { AHEAD_THREADS = 4, AHEAD_JOBS = 128, BATCH_JOBS = 16 };

/* A slow backing charges by the request, so this much that is not wanted is read to save one. */
enum { GAP_BYTES = 32 << 10 };

/* Repeats are guessed while most of the last few misses have taken this long. */
#define SLOW_NS (400 * NS_PER_US)
enum { MOST_SLOWNESS = 8 };

struct ahead_job {
	struct cache_file *file;
	uint64_t first;
	uint32_t count;
	enum guess_kind kind;
};

struct readahead {
	struct thread threads[AHEAD_THREADS];
	pthread_cond_t wake;
	struct ahead_job jobs[AHEAD_JOBS];
	uint32_t head, count;
	unsigned slowness;
};

/* A read whose guesses are being made. */
struct occasion {
	struct cache *cache;
	struct cache_file *file;
	struct slot *tail; /* or NULL */
	uint64_t tail_block;
	uint32_t tail_count;
};

static bool can_read(const struct cache_file *file)
{
	return file->opens && (file->io.fds[0] >= 0 || file->copy);
}

static bool lacks(const struct cache *cache, const struct cache_file *file, uint64_t block)
{
	return block << cache->block_shift < file->backing_size &&
	       frame_find(cache, file, block) == NONE &&
	       (file->io.fds[0] >= 0 || tier_has(file->copy, block << cache->block_shift, 1));
}

static bool is_slow(const struct cache *cache)
{
	return cache->readahead->slowness > MOST_SLOWNESS / 2;
}

/* Takes frames for the blocks that are lacking. Returns how many. */
static uint32_t take_frames(struct cache *cache, const struct ahead_job *job, struct slot *slots)
{
	uint32_t count = 0, frame = 0;

	for (uint64_t block = job->first; block < job->first + job->count && frame != NONE; block++)
		if (lacks(cache, job->file, block) &&
		    (frame = frame_take_ahead(cache, job->file, block, job->kind)) != NONE)
			slots[count++] = slot_for_filling(cache, frame);
	COUNT(cache, readahead_blocks, count);
	return count;
}

static bool enqueue(void *context, uint64_t key, uint32_t count, enum guess_kind kind)
{
	struct occasion *occasion = context;
	struct cache *cache = occasion->cache;
	struct readahead *ahead = cache->readahead;
	struct cache_file *file = key >> 32 == occasion->file->path_key
					  ? occasion->file
					  : file_by_path_key(cache, key >> 32);
	uint64_t first = (uint32_t)key, end = first + count;

	if (!file || !can_read(file))
		return true;
	if (occasion->tail && file == occasion->file && first == occasion->tail_block &&
	    (uint64_t)count << cache->block_shift <= SMALL_FILE_BYTES) {
		occasion->tail_count = take_frames(
			cache, &(struct ahead_job){ file, first, count, kind }, occasion->tail);
		occasion->tail = NULL;
		return true;
	}
	while (first < end && !lacks(cache, file, first))
		first++;
	if (ahead->count + divide_up(end - first, run_blocks(cache)) > AHEAD_JOBS && ahead->count)
		return false;
	for (; first < end && ahead->count < AHEAD_JOBS; first += count) {
		count = MIN(end - first, run_blocks(cache));
		file->holds++;
		ahead->jobs[(ahead->head + ahead->count++) % AHEAD_JOBS] =
			(struct ahead_job){ file, first, count, kind };
		pthread_cond_signal(&ahead->wake);
	}
	return true;
}

void readahead_note_wait(struct cache *cache, int64_t waited_ns)
{
	unsigned *slowness = &cache->readahead->slowness;

	if (waited_ns >= SLOW_NS)
		*slowness += *slowness < MOST_SLOWNESS;
	else
		*slowness -= *slowness > 0;
}

uint32_t readahead_follow(struct cache *cache, const struct access *access, struct slot *tail)
{
	struct cache_file *file = access->request->file;
	uint64_t key = (uint64_t)file->path_key << 32;
	struct occasion occasion = { cache, file, is_slow(cache) ? tail : NULL, access->end, 0 };
	struct block_host host = { enqueue, &occasion,
				   MIN(cache->config.readahead_bytes >> cache->block_shift,
				       blocks_widest_window(cache->frames->count)),
				   blocks_room(cache->frames->count) };
	struct block_request request = {
		key + access->first,
		key + MIN(divide_up(file->backing_size, cache->config.block_bytes), UINT32_MAX),
		access->facts.blocks
	};

	if (access->misses && host.window && access->request->io == &file->io &&
	    access->end <= UINT32_MAX)
		blocks_see(cache->guesser, &request, cache->config.prefetches && is_slow(cache),
			   &host);
	return occasion.tail_count;
}

static int by_block(const void *a, const void *b)
{
	return COMPARE(((const struct slot *)a)->block, ((const struct slot *)b)->block);
}

/* The jobs are of one file, and of no more than a run in all. */
static void read_jobs(struct cache *cache, struct worker *worker, const struct ahead_job *jobs,
		      uint32_t job_count)
{
	struct cache_file *file = jobs->file;
	uint32_t count = 0;

	file_enter(cache, file);
	for (const struct ahead_job *job = jobs; job < jobs + job_count; job++)
		count += take_frames(cache, job, worker->slots + count);
	if (job_count > 1)
		qsort(worker->slots, count, sizeof(*worker->slots), by_block);
	/* A reader who wants a block that fails here reads it again, and gets the error. */
	load_slots(cache, worker, file, &file->io, worker->slots, count,
		   is_slow(cache) ? GAP_BYTES >> cache->block_shift : 0);
	slots_unpin(cache, worker->slots, count);
	file_leave(cache, file);
}

void cache_fetch_ahead(struct cache *cache, struct cache_file *file, uint64_t offset, size_t bytes,
		       enum guess_kind kind)
{
	struct worker *worker = worker_get(cache);
	uint64_t first = offset >> cache->block_shift;

	cache_lock(cache);
	if (worker)
		read_jobs(cache, worker,
			  &(struct ahead_job){
				  file, first,
				  divide_up(offset + bytes, cache->config.block_bytes) - first,
				  kind },
			  1);
	cache_unlock(cache);
}

/* Small jobs go to the backing together. Returns how many it took. */
static uint32_t take_jobs(const struct cache *cache, struct readahead *ahead,
			  struct ahead_job *jobs)
{
	uint32_t count = 0, blocks = 0;

	for (; ahead->count && count < BATCH_JOBS;
	     ahead->head = (ahead->head + 1) % AHEAD_JOBS, ahead->count--) {
		const struct ahead_job *job = &ahead->jobs[ahead->head];

		if (count && (job->file != jobs->file || blocks + job->count > run_blocks(cache)))
			break;
		blocks += job->count;
		jobs[count++] = *job;
	}
	return count;
}

static void *readahead_run(void *argument)
{
	struct cache *cache = argument;
	struct readahead *ahead = cache->readahead;
	struct ahead_job jobs[BATCH_JOBS];

	cache_lock(cache);
	while (ahead->count || !cache->stopping) {
		uint32_t count = take_jobs(cache, ahead, jobs);
		struct worker *worker = count ? worker_get(cache) : NULL;

		if (!count)
			pthread_cond_wait(&ahead->wake, &cache->lock);
		if (worker && can_read(jobs->file))
			read_jobs(cache, worker, jobs, count);
		while (count--)
			file_release(cache, jobs->file);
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
