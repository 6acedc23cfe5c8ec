/* Reading blocks from the backing, in as few requests as will do. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "cache/copies.h"
#include "cache/frames.h"
#include "cache/load.h"

enum { LOAD_DEPTH = 8 };

struct load {
	struct cache *cache;
	struct worker *worker;
	struct backing_file *io;
	struct slot *slots;
	uint64_t backing_size;
	struct tier_file *copy;
	const uint64_t *ticket;
	int result;
};

struct slot slot_for_filling(struct cache *cache, uint32_t frame)
{
	cache->frames->at[frame].flags |= FRAME_FILLING;
	cache->frames->pins[frame]++;
	return (struct slot){ cache->frames->at[frame].block, frame_data(cache, frame), frame, true,
			      false };
}

void slots_unpin(struct cache *cache, const struct slot *slots, uint32_t count)
{
	for (uint32_t i = 0; i < count; i++)
		if (slots[i].frame != NONE)
			frame_unpin(cache, slots[i].frame);
}

/* Zeroes what lies beyond the backing's end, and lets those who wait for the slots go on. */
static void publish(struct load *load, uint32_t first, uint32_t count,
		    const struct io_request *request, int result)
{
	struct cache *cache = load->cache;
	uint64_t block_bytes = cache->config.block_bytes;
	struct slot *slots = load->slots + first;

	for (uint32_t i = 0; i < count; i++) {
		uint64_t offset = slots[i].block << cache->block_shift;
		uint64_t valid = load->backing_size - MIN(offset, load->backing_size);

		if (slots[i].load && valid < block_bytes)
			memset(slots[i].data + valid, 0, block_bytes - valid);
	}
	cache_lock(cache);
	if (request) {
		COUNT(cache, backing_reads, 1);
		COUNT(cache, backing_read_bytes, request->done);
		COUNT(cache, read_errors, result && result != -ESTALE);
	}
	for (uint32_t i = 0; i < count; i++) {
		if (!slots[i].load || slots[i].frame == NONE)
			continue;
		cache->frames->at[slots[i].frame].flags &= ~FRAME_FILLING;
		if (result)
			frame_free(cache, slots[i].frame);
	}
	cache_wake(cache);
	cache_unlock(cache);
	load->result = load->result ? load->result : result;
}

static void reap(struct load *load)
{
	struct run *run = worker_reap_run(load->worker);

	publish(load, run->first, run->count, &run->request, run->request.result);
	if (!run->request.result)
		copies_put(load->cache, load->copy, load->slots + run->first, run->count,
			   load->backing_size, load->ticket);
}

/* Leaves `load` on those that the tier does not have. */
static void load_from_tier(struct load *load, uint32_t count)
{
	struct slot *slots = load->slots;

	copies_read(load->cache, load->copy, slots, count, load->backing_size);
	for (uint32_t first = 0, end; first < count; first = end + 1) {
		for (end = first; end < count && slots[end].found;)
			end++;
		if (end > first)
			publish(load, first, end - first, NULL, 0);
		while (first < end)
			slots[first++].load = false;
	}
}

/* Submits the run that starts at slot `first`. Returns how many slots it spans. */
static uint32_t submit(struct load *load, uint32_t first, uint32_t count, uint32_t gap_blocks)
{
	const struct cache *cache = load->cache;
	const struct slot *slots = load->slots;
	struct run *run = worker_take_run(load->worker);
	struct io_request *request = &run->request;
	unsigned shift = cache->block_shift;
	uint64_t start = slots[first].block, next = start;

	run->first = first;
	for (uint32_t i = first; i < count && slots[i].load; i++, run->count++) {
		uint64_t gap = slots[i].block - next;

		/* Every block of a run, wanted or not, takes at most one vector. */
		if (gap > gap_blocks || slots[i].block - start >= run_blocks(cache) ||
		    slots[i].block << shift >= load->backing_size)
			break;
		if (gap)
			io_request_add(request, load->worker->scratch, gap << shift);
		io_request_add(request, slots[i].data, cache->config.block_bytes);
		next = slots[i].block + 1;
	}
	request->file = load->io;
	request->write = false;
	request->small = load->backing_size <= SMALL_FILE_BYTES;
	request->offset = start << shift;
	request->needed = MIN(next << shift, load->backing_size) - request->offset;
	io_submit(load->worker->queue, request);
	return run->count;
}

int load_slots(struct cache *cache, struct worker *worker, struct cache_file *file,
	       struct backing_file *io, struct slot *slots, uint32_t count, uint32_t gap_blocks)
{
	uint64_t ticket = tier_ticket(file->copy);
	struct load load = { cache,
			     worker,
			     io,
			     slots,
			     file->backing_size,
			     file->copy,
			     file->dirty.count ? NULL : &ticket,
			     0 };

	cache_unlock(cache);
	if (load.copy)
		load_from_tier(&load, count);
	for (uint32_t i = 0; i < count;) {
		if (!slots[i].load) {
			i++;
		} else if (slots[i].block << cache->block_shift >= load.backing_size) {
			publish(&load, i, count - i, NULL, 0);
			break;
		} else if (io->fds[0] < 0) {
			publish(&load, i, count - i, NULL, -EBADF);
			break;
		} else if (__builtin_popcount(worker->busy_runs) == LOAD_DEPTH) {
			reap(&load);
		} else {
			i += submit(&load, i, count, gap_blocks);
		}
	}
	while (worker->busy_runs)
		reap(&load);
	cache_lock(cache);
	return load.result;
}

int cache_fill_copy(struct cache *cache, struct cache_file *file, uint64_t offset, size_t bytes)
{
	struct worker *worker = worker_get(cache);
	uint64_t block_bytes = cache->config.block_bytes;
	uint32_t blocks = MIN(divide_up(bytes, block_bytes), WORKER_SLOTS), count = 0;
	char *data = worker ? aligned_alloc(IO_ALIGNMENT, blocks * block_bytes) : NULL;

	if (!data)
		return -ENOMEM;
	for (uint64_t at = offset; at < offset + bytes && count < blocks; at += block_bytes)
		if (!tier_has(file->copy, at, MIN(block_bytes, offset + bytes - at))) {
			worker->slots[count] =
				(struct slot){ at >> cache->block_shift, data + count * block_bytes,
					       NONE, true, false };
			count++;
		}
	cache_lock(cache);
	file_enter(cache, file);

	int result = load_slots(cache, worker, file, &file->io, worker->slots, count, 0);

	file_leave(cache, file);
	cache_unlock(cache);
	free(data);
	return result;
}
