/* Each thread's ring, requests and scratch memory. */
#include <stdlib.h>
#include <sys/mman.h>

#include "cache/worker.h"

void slots_deliver(const struct cache *cache, const struct slot *slots,
		   const struct cache_request *request, cache_deliver *deliver, void *context)
{
	uint64_t block_bytes = cache->config.block_bytes;
	size_t skip = request->offset & (block_bytes - 1), left = request->bytes;
	struct iovec vectors[CACHE_MAX_READ / IO_ALIGNMENT + 1];
	const char *end = NULL;
	int count = 0;

	for (; left; slots++, skip = 0) {
		char *start = slots->data + skip;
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

void worker_free(void *pointer)
{
	struct worker *worker = pointer;

	if (!worker)
		return;
	if (worker->lane)
		*worker->lane_is_taken = false;
	io_queue_destroy(worker->queue);
	if (worker->scratch != MAP_FAILED)
		munmap(worker->scratch, worker->scratch_bytes);
	free(worker);
}

struct worker *worker_get(struct cache *cache)
{
	struct worker *worker = pthread_getspecific(cache->worker_key);

	if (worker || !(worker = calloc(1, sizeof(*worker))))
		return worker;
	worker->queue = io_queue_create(cache->config.engine);
	worker->scratch_bytes = CACHE_MAX_READ + ((size_t)2 << cache->block_shift);
	worker->scratch = mmap(NULL, worker->scratch_bytes, PROT_READ | PROT_WRITE,
			       MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (worker->queue && worker->scratch != MAP_FAILED &&
	    !pthread_setspecific(cache->worker_key, worker))
		return worker;
	worker_free(worker);
	return NULL;
}

struct run *worker_take_run(struct worker *worker)
{
	int index = __builtin_ctz(~worker->busy_runs);
	struct run *run = &worker->runs[index];

	worker->busy_runs |= 1u << index;
	run->request.vector_count = 0;
	run->count = 0;
	return run;
}

struct run *worker_reap_run(struct worker *worker)
{
	struct run *run = CONTAINER_OF(io_reap(worker->queue), struct run, request);

	worker->busy_runs &= ~(1u << (run - worker->runs));
	return run;
}
