/* Each thread's ring, requests and scratch memory. */
#include <stdlib.h>
#include <sys/mman.h>

#include "cache/worker.h"

void worker_free(void *pointer)
{
	struct worker *worker = pointer;

	if (!worker)
		return;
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
