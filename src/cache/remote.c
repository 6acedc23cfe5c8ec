/* The threads that flush whole files, which start as they are needed. */
#include "cache/remote.h"

#include <stdlib.h>

#include "cache/files.h"
#include "cache/writeback.h"

/* sshfs serves about ten requests at once, and callers need some of those. */
enum { REMOTE_THREADS = 8 };

struct remote {
	STAILQ_HEAD(, cache_file) offers; /* each is held */
	uint64_t offered, finished;
	struct thread threads[REMOTE_THREADS];
	unsigned thread_count;
	pthread_cond_t wake;
};

static void *flush_offers(void *argument)
{
	struct cache *cache = argument;
	struct remote *remote = cache->remote;

	cache_lock(cache);
	while (!STAILQ_EMPTY(&remote->offers) || !cache->stopping) {
		struct cache_file *file = STAILQ_FIRST(&remote->offers);

		if (!file) {
			pthread_cond_wait(&remote->wake, &cache->lock);
			continue;
		}
		STAILQ_REMOVE_HEAD(&remote->offers, offer_entry);
		file_enter(cache, file);
		flush_frames(cache, file, FLUSH_BRIEF);
		file_leave(cache, file);
		file->is_offered = false;
		file_release(cache, file);
		remote->finished++;
		cache_wake(cache);
	}
	cache_unlock(cache);
	return NULL;
}

static bool suits(const struct cache *cache, const struct cache_file *file)
{
	return !backing_trusts(file->io.mount, TRUST_DESCRIPTORS) && !file->is_offered &&
	       !file->failing && file->dirty.count <= run_blocks(cache);
}

void remote_offer(struct cache *cache, uint32_t most_opens)
{
	struct remote *remote = cache->remote;

	for (struct cache_file *file = LIST_FIRST(&cache->dirty_files); file;
	     file = LIST_NEXT(file, dirty_entry)) {
		if (file->opens > most_opens || !suits(cache, file))
			continue;
		if (remote->thread_count <
		    MIN(REMOTE_THREADS, remote->offered - remote->finished + 1))
			remote->thread_count +=
				!thread_start(&remote->threads[remote->thread_count], "remote",
					      flush_offers, cache);
		if (!remote->thread_count)
			return;
		file->is_offered = true;
		file->holds++;
		STAILQ_INSERT_TAIL(&remote->offers, file, offer_entry);
		remote->offered++;
		pthread_cond_signal(&remote->wake);
	}
}

void remote_await(struct cache *cache)
{
	for (uint64_t offered = cache->remote->offered; cache->remote->finished < offered;)
		cache_wait(cache);
}

bool remote_start(struct cache *cache)
{
	if (!(cache->remote = calloc(1, sizeof(*cache->remote))))
		return false;
	STAILQ_INIT(&cache->remote->offers);
	cond_init(&cache->remote->wake);
	return true;
}

void remote_stop(struct cache *cache)
{
	struct remote *remote = cache->remote;

	if (!remote)
		return;
	pthread_cond_broadcast(&remote->wake);
	for (unsigned i = 0; i < remote->thread_count; i++)
		thread_join(&remote->threads[i]);
	free(remote);
}
