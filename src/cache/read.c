/* The read path. */
#include <errno.h>
#include <string.h>
#include <sys/mman.h>

#include "backing/waits.h"
#include "cache/copies.h"
#include "cache/frames.h"
#include "cache/hits.h"
#include "cache/load.h"
#include "cache/readahead.h"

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

/* Rule 7. Returns whether anything has to be read. */
static bool gather_sealed(struct reading *reading)
{
	struct cache *cache = reading->cache;
	struct access access = access_span(cache, &reading->request);

	reading->count = access.facts.blocks;
	for (uint32_t i = 0; i < reading->count; i++) {
		struct slot *slot = &reading->slots[i];
		uint32_t frame = frame_find(cache, reading->request.file, access.first + i);

		slot->block = access.first + i;
		go_round_cache(reading, i);
		slot->load = frame == NONE;
		if (frame != NONE)
			memcpy(slot->data, frame_data(cache, frame), cache->config.block_bytes);
		access.misses += slot->load;
	}
	access.hits = reading->count - access.misses;
	access_end(cache, &access);
	return access.misses;
}

/* Finds or takes a frame for each block, and pins it. Returns whether anything has to be read. */
static bool gather(struct reading *reading)
{
	struct cache *cache = reading->cache;
	struct access access = access_begin(cache, &reading->request, false);
	bool loads = false;

	hits_drain(cache);
	reading->count = access.facts.blocks;
	for (uint32_t i = 0; i < reading->count; i++) {
		struct slot *slot = &reading->slots[i];

		slot->block = access.first + i;
		slot->frame = frame_find(cache, reading->request.file, slot->block);
		slot->load = slot->frame == NONE;
		if (slot->load)
			slot->frame = access_missing(cache, &access, slot->block);
		else
			access_found(cache, &access, slot->frame);
		if (slot->frame == NONE) {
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
			cache_wait_for_backing(cache, WAIT_READ);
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
	for (; !cache->sealed && (request->file->frozen || cache->paused); cache_wait(cache)) {
		if (finds_everything(cache, request)) {
			cache->passers++;
			return true;
		}
	}
	request->file->users++;
	cache->users++;
	return false;
}

int cache_read(struct cache *cache, const struct cache_request *request, cache_deliver *deliver,
	       void *context)
{
	struct worker *worker = worker_get(cache);

	if (!worker || request->bytes > CACHE_MAX_READ)
		return worker ? -EINVAL : -ENOMEM;
	if (hits_serve(cache, worker, request, deliver, context))
		return 0;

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
	else if (reading.request.bytes && (cache->sealed ? gather_sealed : gather)(&reading))
		result = load(&reading);
	if (!result && await_others(&reading))
		result = load(&reading);
	for (uint32_t i = 0; !result && i < reading.count; i++)
		if (reading.slots[i].frame != NONE)
			frame_open_gate(cache, reading.slots[i].frame);
	cache_unlock(cache);

	if (!result)
		slots_deliver(cache, reading.slots, &reading.request, deliver, context);
	if (reading.used_scratch)
		madvise(worker->scratch, worker->scratch_bytes, MADV_DONTNEED);

	cache_lock(cache);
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
