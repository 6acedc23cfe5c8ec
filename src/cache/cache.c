/* The cache as a whole: making it, its threads, its status, and taking it down. */
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "cache/flusher.h"
#include "cache/frames.h"
#include "cache/hits.h"
#include "cache/readahead.h"
#include "cache/remote.h"
#include "cache/worker.h"

/* Does the policy's slow training, so that no request does. */
static void *tutor_run(void *argument)
{
	struct cache *cache = argument;

	cache_lock(cache);
	while (!cache->stopping) {
		struct policy *policy = cache->policy;

		if (!policy->wants_study || cache->paused) {
			pthread_cond_wait(&cache->tutor_wake, &cache->lock);
			continue;
		}
		cache->users++;
		policy->wants_study = false;
		policy->type->study(policy, STUDY_GATHER);
		cache_unlock(cache);
		policy->type->study(policy, STUDY_WORK);
		cache_lock(cache);
		policy->type->study(policy, STUDY_PUBLISH);
		cache->users--;
		cache_wake(cache);
	}
	cache_unlock(cache);
	return NULL;
}

static bool start_threads(struct cache *cache)
{
	return readahead_start(cache) && remote_start(cache) && flusher_start(cache) &&
	       !thread_start(&cache->tutor, "tutor", tutor_run, cache);
}

struct cache *cache_create(const struct cache_config *config)
{
	struct cache *cache = calloc(1, sizeof(*cache));

	if (!cache || pthread_key_create(&cache->worker_key, worker_free)) {
		free(cache);
		return NULL;
	}
	cache->lock = (pthread_mutex_t)PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP;
	cond_init(&cache->changed);
	cond_init(&cache->flusher_wake);
	cond_init(&cache->tutor_wake);
	cache->oldest_ns = NEVER;
	cache->config = *config;
	cache->writeback = config->writeback;
	cache->block_shift = bit_length(config->block_bytes) - 1;
	cache->config.size_bytes -= config->size_bytes % config->block_bytes;
	cache->mapped_bytes = cache->config.size_bytes;
	cache->data = mmap(NULL, cache->mapped_bytes, PROT_READ | PROT_WRITE,
			   MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (cache->data != MAP_FAILED) {
		madvise(cache->data, cache->config.size_bytes, MADV_HUGEPAGE);
		madvise(cache->data, cache->config.size_bytes, MADV_DONTDUMP);
		if ((cache->frames = frames_create(config->size_bytes >> cache->block_shift)) &&
		    (cache->policy = frames_create_policy(cache->frames, config)) &&
		    (cache->guesser = blocks_create(cache->frames->count)) &&
		    table_prepare(&cache->open_files) && start_threads(cache))
			return cache;
	}
	cache_destroy(cache);
	return NULL;
}

static void stop_threads(struct cache *cache)
{
	cache_lock(cache);
	cache->stopping = true;
	cache_wake_flusher(cache);
	pthread_cond_signal(&cache->tutor_wake);
	cache_unlock(cache);
	flusher_stop(cache);
	remote_stop(cache);
	thread_join(&cache->tutor);
	readahead_stop(cache);
}

static void log_loss(const struct cache *cache, const struct cache_file *file)
{
	struct cache_file_name name;

	file_describe(file, &name);
	log_error("lost %llu unwritten bytes of '%s': %s",
		  (unsigned long long)MIN((uint64_t)file->dirty.count << cache->block_shift,
					  file->size),
		  name.path, file->failing ? strerror(-file->failing) : "not flushed");
}

void cache_destroy(struct cache *cache)
{
	stop_threads(cache);
	for (struct cache_file *file = LIST_FIRST(&cache->files), *next; file; file = next) {
		next = LIST_NEXT(file, entry);
		if (file->dirty.count)
			log_loss(cache, file);
		file_free(file);
	}
	worker_free(pthread_getspecific(cache->worker_key));
	pthread_key_delete(cache->worker_key);
	hits_free(cache);
	policy_destroy(cache->policy);
	frames_destroy(cache->frames);
	blocks_destroy(cache->guesser);
	table_free(&cache->open_files);
	if (cache->data != MAP_FAILED)
		munmap(cache->data, cache->mapped_bytes);
	free(cache);
}

enum cache_writeback cache_writeback_mode(const struct cache *cache)
{
	return cache->writeback;
}

void cache_status(struct cache *cache, struct cache_status *status)
{
	uint64_t *counters = status->counters;

	cache_lock(cache);
	hits_drain(cache);
	status->config = cache->config;
	memcpy(counters, cache->counters, sizeof(cache->counters));
	memcpy(status->guesses, cache->guesses, sizeof(cache->guesses));
	counters[COUNTER_size_bytes] = cache->config.size_bytes;
	counters[COUNTER_block_bytes] = cache->config.block_bytes;
	counters[COUNTER_cached_bytes] = (uint64_t)pool_used(&cache->frames->pool)
					 << cache->block_shift;
	counters[COUNTER_dirty_bytes] = (uint64_t)cache->frames->dirty_count << cache->block_shift;
	status->weight_count = MIN(cache->policy->shown, CACHE_SHOWN_WEIGHTS);
	for (size_t i = 0; i < status->weight_count; i++)
		status->weights[i] = cache->policy->model[i];
	cache_unlock(cache);
}
