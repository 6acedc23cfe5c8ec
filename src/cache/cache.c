/* The cache as a whole: making it, its threads, its status, and taking it down. */
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "cache/internal.h"

struct policy *cache_new_policy(const struct cache_config *config, const struct frames *frames)
{
	struct policy_config wanted = {
		.frames = frames->count,
		.pins = frames->pins,
		.learning_rate = config->learning_rate,
		.ghost_ratio = config->ghost_ratio,
		.variant = config->policy.variant,
	};

	return policy_create(config->policy.type, &wanted);
}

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
	for (int i = 0; i < AHEAD_THREADS; i++)
		if (thread_start(&cache->readahead.threads[i], "readahead", readahead_run, cache))
			return false;
	return !thread_start(&cache->flusher.thread, "flusher", flusher_run, cache) &&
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
	cond_init(&cache->flusher.wake);
	cond_init(&cache->readahead.wake);
	cond_init(&cache->tutor_wake);
	cache->flusher.oldest_ns = NEVER;
	cache->config = *config;
	cache->block_shift = bit_length(config->block_bytes) - 1;
	cache->config.size_bytes -= config->size_bytes % config->block_bytes;
	cache->mapped_bytes = cache->config.size_bytes;
	cache->data = mmap(NULL, cache->mapped_bytes, PROT_READ | PROT_WRITE,
			   MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (cache->data != MAP_FAILED) {
		madvise(cache->data, cache->config.size_bytes, MADV_HUGEPAGE);
		madvise(cache->data, cache->config.size_bytes, MADV_DONTDUMP);
		if (frames_init(&cache->frames, config->size_bytes >> cache->block_shift) &&
		    (cache->policy = cache_new_policy(config, &cache->frames)) &&
		    start_threads(cache))
			return cache;
	}
	cache_destroy(cache);
	return NULL;
}

static void stop_threads(struct cache *cache)
{
	cache_lock(cache);
	cache->stopping = true;
	pthread_cond_signal(&cache->flusher.wake);
	pthread_cond_signal(&cache->tutor_wake);
	pthread_cond_broadcast(&cache->readahead.wake);
	cache_unlock(cache);
	thread_join(&cache->flusher.thread);
	thread_join(&cache->tutor);
	for (int i = 0; i < AHEAD_THREADS; i++)
		thread_join(&cache->readahead.threads[i]);
}

void cache_destroy(struct cache *cache)
{
	stop_threads(cache);
	for (struct table_item *item = table_next(&cache->files, NULL), *next; item; item = next) {
		struct cache_file *file = CONTAINER_OF(item, struct cache_file, item);

		next = table_next(&cache->files, item);
		if (file->dirty.count)
			log_error("lost %llu unwritten bytes of '%s': %s",
				  (unsigned long long)MIN((uint64_t)file->dirty.count
								  << cache->block_shift,
							  file->size),
				  file->path,
				  file->failing ? strerror(-file->failing) : "not flushed");
		io_file_close(&file->io);
		extents_free(&file->extents);
		free(file->path);
		free(file);
	}
	table_free(&cache->files);
	worker_free(pthread_getspecific(cache->worker_key));
	pthread_key_delete(cache->worker_key);
	policy_destroy(cache->policy);
	arena_free(&cache->frames.arena);
	if (cache->data != MAP_FAILED)
		munmap(cache->data, cache->mapped_bytes);
	free(cache);
}

void cache_status(struct cache *cache, struct cache_status *status)
{
	uint64_t *counters = status->counters;

	cache_lock(cache);
	status->config = cache->config;
	memcpy(counters, cache->counters, sizeof(cache->counters));
	counters[COUNTER_size_bytes] = cache->config.size_bytes;
	counters[COUNTER_block_bytes] = cache->config.block_bytes;
	counters[COUNTER_cached_bytes] = (uint64_t)pool_used(&cache->frames.pool)
					 << cache->block_shift;
	counters[COUNTER_dirty_bytes] = (uint64_t)cache->frames.dirty_count << cache->block_shift;
	status->weight_count = MIN(cache->policy->shown, CACHE_SHOWN_WEIGHTS);
	for (size_t i = 0; i < status->weight_count; i++)
		status->weights[i] = cache->policy->model[i];
	cache_unlock(cache);
}
