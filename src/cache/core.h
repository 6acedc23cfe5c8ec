/*
 * The cache's lock, and what every part of the cache shares. The parts, each of which calls only
 * those before it:
 *
 *	files, worker, frames, access, hits, copies, load, readahead, writeback, remote, flusher,
 *	and the rest
 *
 * Rules:
 *
 *  1. cache->lock guards everything in src/cache that is not marked otherwise. Nobody holds it
 *     while copying a block or calling the backing. Unless it says otherwise, a function in the
 *     parts' headers is called with the lock held, and keeps it.
 *  2. A file's owner may hold locks while it calls the cache, but not those that its forget() and
 *     describe() take: they run under cache->lock.
 *  3. A frame that is being read, FILLING or MODIFYING is pinned, and a pinned frame stays put.
 *  4. Whoever holds a pin waits only for FILLING and MODIFYING frames, and only once it has none
 *     such of its own.
 *  5. Those two keep readers out. They and WRITING keep writeback out, and all that and any pin
 *     keep writers out. So nobody sees a block change under them, the backing included.
 *  6. Frames are used between file_enter() and file_leave(). file_freeze() waits for everyone
 *     to leave and keeps them out; file_quiet() then stops writeback as well. A pause does
 *     both for the whole cache.
 *  7. Whoever freezes or pauses may be waiting for the backing, so a read that finds all its blocks
 *     passes them. A paused cache is then sealed to be rebuilt. Only the rebuilder changes frames
 *     or uses the policy, and it may read them with no lock. Reads copy what they find and go round
 *     the cache for the rest.
 *  8. A frame is zero beyond the end of its file, and so is a file beyond backing_size
 *     wherever it has no frame.
 *  9. A frame whose gate is open may be entered and read with no lock. The gate is closed
 *     before the frame is modified or leaves the policy, and whoever is still inside then counts
 *     as one pin. A halt keeps all such readers out, and only then do frames move or get replaced.
 */
#pragma once

#include <sys/queue.h>

#include "ahead/blocks.h"
#include "backing/waits.h"
#include "cache/cache.h"
#include "util/table.h"
#include "util/thread.h"

enum {
	SMALL_FILE_BYTES = 128 << 10, /* up to here, the backing's page cache is the faster way */
	RUN_BYTES = 1 << 20,	      /* the longest request to the backing */
	CACHE_LANES = 256,	      /* threads that can hit with no lock */
};

struct cache {
	pthread_mutex_t lock;
	pthread_cond_t changed; /* whatever anybody in cache_wait() may be waiting for */
	uint32_t waiters, users, passers, runs;
	bool stopping, paused, sealed;
	uint64_t counters[COUNTER_COUNT];
	struct guess_tally guesses[GUESS_KINDS];

	/* What every hit reads is kept apart from what the lock's holder writes. */
	atomic_bool halted;
	struct cache_config config; /* block_bytes and engine never change */
	atomic_uint writeback;	    /* a copy, for those with no lock */
	unsigned block_shift;
	char *data;
	size_t mapped_bytes;
	struct frames *frames;
	struct policy *policy;
	struct block_guesser *guesser;
	pthread_key_t worker_key;
	struct lane *lanes[CACHE_LANES];
	uint32_t lane_count;

	LIST_HEAD(, cache_file) files, dirty_files;
	struct table open_files; /* by path_key */
	uint32_t dirty_file_count, failing_files;
	uint64_t serial, export_mark;

	/* What makes blocks dirty leaves word here for the flusher. */
	int64_t oldest_ns; /* when the first block that no sweep covers became dirty, or NEVER */
	bool flusher_sleeps;
	pthread_cond_t flusher_wake;

	struct flusher *flusher;
	struct remote *remote;
	struct readahead *readahead;
	struct thread tutor;
	pthread_cond_t tutor_wake;
};

#define COUNT(cache, name, amount) ((cache)->counters[COUNTER_##name] += (amount))

static inline void cache_lock(struct cache *cache)
{
	pthread_mutex_lock(&cache->lock);
}

static inline void cache_unlock(struct cache *cache)
{
	pthread_mutex_unlock(&cache->lock);
}

static inline void cache_wait_until(struct cache *cache, int64_t deadline_ns)
{
	thread_will_block();
	cache->waiters++;
	cond_wait_until(&cache->changed, &cache->lock, deadline_ns);
	cache->waiters--;
}

static inline void cache_wait(struct cache *cache)
{
	cache_wait_until(cache, NEVER);
}

/* For a transfer that another thread has under way. */
static inline void cache_wait_for_backing(struct cache *cache, enum wait_kind kind)
{
	int64_t begun = now_ns();

	cache_wait(cache);
	wait_end_for_other(kind, begun);
}

/* For those who use frames or the policy without being users. */
static inline void cache_lock_unsealed(struct cache *cache)
{
	cache_lock(cache);
	while (cache->sealed)
		cache_wait(cache);
}

static inline void cache_wake(struct cache *cache)
{
	if (cache->waiters)
		pthread_cond_broadcast(&cache->changed);
}

static inline void cache_wake_flusher(struct cache *cache)
{
	if (cache->flusher_sleeps)
		pthread_cond_signal(&cache->flusher_wake);
	cache->flusher_sleeps = false;
}

static inline uint32_t run_blocks(const struct cache *cache)
{
	return RUN_BYTES >> cache->block_shift;
}
