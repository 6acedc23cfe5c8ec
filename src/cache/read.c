/* The read path. */
#include <errno.h>
#include <sys/mman.h>

#include "backing/waits.h"
#include "cache/copies.h"
#include "cache/frames.h"
#include "cache/load.h"
#include "cache/readahead.h"

enum { MAX_BLOCKS = CACHE_MAX_READ / IO_ALIGNMENT + 1 };

struct reading {
	struct cache *cache;
	struct worker *worker;
	struct cache_request request; /* cut off at the end of the file */
	struct slot *slots;
	uint32_t count;
	uint32_t guessed; /* slots after those, until they have been loaded */
	bool used_scratch, retries;
};

static void go_round_cache(struct reading *reading, uint32_t i)
{
	struct slot *slot = &reading->slots[i];

	slot->frame = NONE;
	slot->data = reading->worker->scratch + ((size_t)i << reading->cache->block_shift);
	slot->load = reading->used_scratch = true;
}

/* A lone reader's next request can overtake the unpinning of its last, and sway the policy. */
static bool await_last_read(struct cache *cache)
{
	bool waits = cache->users == 2 && cache->delivering == 1;

	while (waits && cache->users == 2 && cache->delivering == 1)
		cache_wait(cache);
	return waits;
}

/*
 * Pins come after all of the policy's decisions, so that it decides as in the simulator. It may
 * thus evict a block of this very request. A clean one is read from the backing again; a dirty one
 * is DOOMED, and still in its frame. Returns whether anything has to be read.
 */
static bool gather(struct reading *reading)
{
	struct cache *cache = reading->cache;
	struct cache_file *file = reading->request.file;
	struct access access = access_begin(cache, &reading->request, false);
	bool loads = false;

	reading->count = access.facts.blocks;
	for (uint32_t i = 0; i < reading->count; i++) {
		struct slot *slot = &reading->slots[i];

		slot->block = access.first + i;
		slot->frame = frame_find(cache, file, slot->block);
		if (slot->frame == NONE && !access.misses && await_last_read(cache))
			slot->frame = frame_find(cache, file, slot->block);
		slot->load = slot->frame == NONE;
		if (slot->load)
			slot->frame = access_missing(cache, &access, slot->block);
		else
			access_found(cache, &access, slot->frame);
	}
	for (uint32_t i = 0; i < reading->count; i++) {
		struct slot *slot = &reading->slots[i];

		if (slot->frame == NONE || cache->frames->at[slot->frame].file != file ||
		    cache->frames->at[slot->frame].block != slot->block) {
			go_round_cache(reading, i);
		} else {
			cache->frames->pins[slot->frame]++;
			slot->data = frame_data(cache, slot->frame);
		}
		loads |= slot->load;
	}
	access_end(cache, &access);

	struct slot *tail = reading->slots + reading->count;

	reading->guessed = readahead_follow(cache, &access, tail[-1].load ? tail : NULL);
	return loads;
}

/* Waits for the blocks that others are changing. Returns whether any is left for us to try. */
static bool await_others(struct reading *reading)
{
	struct cache *cache = reading->cache;
	bool loads = false;

	for (uint32_t i = 0; i < reading->count; i++) {
		uint32_t frame = reading->slots[i].frame;

		reading->slots[i].load = frame == NONE && reading->retries;
		loads |= reading->slots[i].load;
		if (frame == NONE)
			continue;
		while (cache->frames->at[frame].flags & (FRAME_FILLING | FRAME_MODIFYING))
			cache_wait(cache);
		if (cache->frames->at[frame].flags & FRAME_GONE) {
			frame_unpin(cache, frame);
			go_round_cache(reading, i);
			loads = true;
		}
	}
	return loads;
}

static int load(struct reading *reading)
{
	int64_t before_ns = waits_of_thread_ns();
	int result = load_slots(reading->cache, reading->worker, reading->request.file,
				reading->request.io, reading->slots,
				reading->count + reading->guessed, 0);

	if (reading->request.bytes <= SMALL_FILE_BYTES)
		readahead_note_wait(reading->cache, waits_of_thread_ns() - before_ns);
	slots_unpin(reading->cache, reading->slots + reading->count, reading->guessed);
	/* The failure may have been the guess's. The reader's own blocks are then tried by
	 * themselves. */
	reading->retries = result && reading->guessed;
	reading->guessed = 0;
	return reading->retries ? 0 : result;
}

static void hand_over(const struct reading *reading, cache_deliver *deliver, void *context)
{
	uint64_t block_bytes = reading->cache->config.block_bytes;
	size_t skip = reading->request.offset & (block_bytes - 1), left = reading->request.bytes;
	struct iovec vectors[MAX_BLOCKS];
	const char *end = NULL;
	int count = 0;

	for (uint32_t i = 0; i < reading->count; i++, skip = 0) {
		char *start = reading->slots[i].data + skip;
		size_t bytes = MIN(block_bytes - skip, left);

		if (count && start == end)
			vectors[count - 1].iov_len += bytes;
		else
			vectors[count++] = (struct iovec){ start, bytes };
		end = start + bytes;
		left -= bytes;
	}
	deliver(context, vectors, count);
}

static bool finds_everything(const struct cache *cache, const struct cache_request *request)
{
	uint64_t end = MIN(request->offset + request->bytes, request->file->size);

	for (uint64_t block = request->offset >> cache->block_shift;
	     request->offset < end && block << cache->block_shift < end; block++) {
		uint32_t frame = frame_find(cache, request->file, block);

		if (frame == NONE ||
		    cache->frames->at[frame].flags & (FRAME_FILLING | FRAME_MODIFYING))
			return false;
	}
	return true;
}

/* Returns whether it is passing, and has not entered the file. */
static bool enter_or_pass(struct cache *cache, const struct cache_request *request)
{
	for (; request->file->frozen || cache->paused; cache_wait(cache)) {
		if (!cache->halted && finds_everything(cache, request)) {
			cache->passers++;
			return true;
		}
	}
	file_enter(cache, request->file);
	return false;
}

int cache_read(struct cache *cache, const struct cache_request *request, cache_deliver *deliver,
	       void *context)
{
	struct worker *worker = worker_get(cache);

	if (!worker || request->bytes > CACHE_MAX_READ)
		return worker ? -EINVAL : -ENOMEM;

	struct reading reading = { cache, worker, *request, worker->slots, 0, 0, false, false };
	struct cache_file *file = request->file;
	int result = 0;

	cache_lock(cache);
	file->holds++; /* once the data is delivered, the reader may close the file */

	bool passes = enter_or_pass(cache, request);

	reading.request.bytes = MIN(request->bytes, file->size - MIN(request->offset, file->size));
	if (request->io->fds[0] < 0 && !finds_everything(cache, request) &&
	    !(file->copy && copies_complete(cache, request)))
		result = -EBADF;
	else if (reading.request.bytes && gather(&reading))
		result = load(&reading);
	if (!result && await_others(&reading))
		result = load(&reading);
	cache->delivering += !passes;
	cache_unlock(cache);

	if (!result)
		hand_over(&reading, deliver, context);
	if (reading.used_scratch)
		madvise(worker->scratch, worker->scratch_bytes, MADV_DONTNEED);

	cache_lock(cache);
	cache->delivering -= !passes;
	cache->passers -= passes;
	slots_unpin(cache, reading.slots, reading.count);
	if (passes)
		cache_wake(cache);
	else
		file_leave(cache, file);
	file_release(cache, file);
	cache_unlock(cache);
	return result;
}
