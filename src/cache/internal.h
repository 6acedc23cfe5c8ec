/*
 * What the cache's files share.
 *
 * A frame holds one block, and is in exactly one of these places:
 *
 *	the pool	free
 *	the policy	clean or DIRTY
 *	AHEAD		read ahead, and not yet asked for
 *	DOOMED		evicted while dirty: freed once written, taken back if asked for
 *	GONE		freed while pinned, its data not to be trusted: the last pin returns it
 *
 * Rules:
 *
 *  1. cache->lock guards everything here that is not marked otherwise. Nobody holds it while
 *     copying a block or calling the backing.
 *  2. The lock order is file->stamp_lock, then cache->lock.
 *  3. A frame that is being read, FILLING or MODIFYING is pinned, and a pinned frame stays put.
 *  4. Whoever holds a pin waits only for FILLING and MODIFYING frames, and only once it has none
 *     such of its own.
 *  5. Those two keep readers out. They and WRITING keep writeback out, and all that and any pin
 *     keep writers out. So nobody sees a block change under them, the backing included.
 *  6. Frames are used between file_enter() and file_leave(). file_freeze() waits for everyone
 *     to leave and keeps them out; file_quiet() then stops writeback as well. A pause does
 *     both for the whole cache, and only then do frames, their data and the policy get replaced.
 *  7. A frame is zero beyond the end of its file, and so is a file beyond backing_size
 *     wherever it has no frame.
 */
#pragma once

#include <sys/queue.h>

#include "backing/extents.h"
#include "cache/cache.h"
#include "util/keymap.h"
#include "util/ordset.h"
#include "util/table.h"
#include "util/thread.h"

enum {
	FRAME_FILLING = 1,
	FRAME_MODIFYING = 2,
	FRAME_WRITING = 4, /* implies DIRTY */
	FRAME_DIRTY = 8,
	FRAME_DOOMED = 16,
	FRAME_AHEAD = 32,
	FRAME_GONE = 64,
	FRAME_BUSY = FRAME_FILLING | FRAME_MODIFYING | FRAME_WRITING,
};

enum {
	SMALL_FILE_BYTES = 128 << 10, /* up to here, the backing's page cache is the faster way */
	RUN_BYTES = 1 << 20,	      /* the longest request to the backing */
	AHEAD_THREADS = 4,
	AHEAD_JOBS = 64,
};

struct frame {
	struct cache_file *file;
	uint64_t block;
	uint64_t written; /* the serial of the latest run that wrote it */
	uint32_t owner;	  /* the process that brought it in */
	uint8_t flags;
};

struct frames {
	struct arena arena;
	uint32_t count;
	struct frame *at;
	uint16_t *pins;
	struct keymap map;
	struct link *file_links, *links; /* the latter for the pool and `ahead` */
	struct ordset_node *nodes;	 /* keyed by disk address while the frame is dirty */
	struct pool pool;
	struct list ahead;
	struct ordset waiting, doomed; /* the dirty frames that are not WRITING */
	uint32_t dirty_count, doomed_count;
};

/* What a backing file looked like when the cache last knew its contents. */
struct stamp {
	int64_t size, mtime_ns, ctime_ns;
	bool linked;
	bool racy; /* taken so soon after a write that another might not change it */
};

struct cache_file {
	struct table_item item;
	LIST_ENTRY(cache_file) dirty_entry;
	struct io_identity identity;
	struct io_file io;
	uint64_t key; /* of block 0 */
	char *path;
	uint32_t kind;

	uint32_t watchers; /* keep the struct */
	uint32_t holds;	   /* keep its descriptors too; every open is a hold */
	uint32_t opens, users, runs;
	bool frozen, quiet, unlinked;

	struct list clean, dirty;
	uint32_t doomed;
	uint64_t size, backing_size, epoch;
	struct extents extents;
	int64_t extents_due_ns; /* when to map the file again, or NEVER */

	/* The modification time that writeback must leave behind. */
	struct timespec mtime;
	bool owes_mtime, mtime_was_set;

	int failing;		 /* the error of its latest run */
	int unreported;		 /* an error that no fsync has returned yet */
	bool heard;		 /* a close has, though perhaps in a child that did not care */
	uint64_t failed, synced; /* serials of runs */
	int64_t retry_ns;

	pthread_mutex_t stamp_lock; /* guards the next three */
	struct stamp stamp;
	uint32_t changing;
	bool foreign; /* someone else changed the file */

	uint64_t export_mark, hits, misses, accesses_shown;
};

struct flusher {
	struct thread thread;
	pthread_cond_t wake;
	uint64_t cursor, doomed_cursor, sweep_end;
	bool sweeping, wrapped, pressed, clearing_doomed;
	int64_t oldest_ns; /* when the first block that no sweep covers became dirty, or NEVER */
};

struct readahead {
	struct thread threads[AHEAD_THREADS];
	pthread_cond_t wake;
	struct ahead_job {
		struct cache_file *file;
		uint64_t first;
		uint32_t count;
	} jobs[AHEAD_JOBS];
	uint32_t head, count;
};

struct cache {
	pthread_mutex_t lock;
	pthread_cond_t changed; /* whatever anybody in cache_wait() may be waiting for */
	uint32_t waiters, users, runs;
	uint32_t delivering; /* users that only have to hand over data and leave */
	bool stopping, paused;

	struct cache_config config; /* block_bytes and engine never change */
	unsigned block_shift;
	char *data;
	size_t mapped_bytes;
	struct frames frames;
	struct policy *policy;

	struct table files;
	LIST_HEAD(, cache_file) dirty_files;
	uint32_t dirty_file_count, failing_files;
	uint64_t serial, epoch, export_mark;

	struct flusher flusher;
	struct readahead readahead;
	struct thread tutor;
	pthread_cond_t tutor_wake;
	pthread_key_t worker_key;
	uint64_t counters[COUNTER_COUNT];
};

/* One block that a thread is reading. */
struct slot {
	uint64_t block;
	char *data;
	uint32_t frame; /* or NONE, and `data` is scratch memory */
	bool load;
};

/* One request to the backing. */
struct run {
	struct io_request request;
	struct cache_file *file;
	uint64_t serial;
	uint32_t first, count; /* slots for a read, `frames` for a write */
	uint32_t frames[IO_MAX_VECTORS];
};

enum { WORKER_SLOTS = 2048 };

/* A thread's own means of I/O. */
struct worker {
	struct io_queue *queue;
	uint32_t busy_runs; /* a bit for each */
	struct slot slots[WORKER_SLOTS];
	struct run runs[IO_DEPTH];
	char *scratch;
	size_t scratch_bytes;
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

static inline void cache_wait(struct cache *cache)
{
	thread_will_block();
	cache->waiters++;
	pthread_cond_wait(&cache->changed, &cache->lock);
	cache->waiters--;
}

static inline void cache_wake(struct cache *cache)
{
	if (cache->waiters)
		pthread_cond_broadcast(&cache->changed);
}

static inline char *frame_data(const struct cache *cache, uint32_t frame)
{
	return cache->data + ((size_t)frame << cache->block_shift);
}

static inline uint32_t run_blocks(const struct cache *cache)
{
	return RUN_BYTES >> cache->block_shift;
}

static inline uint32_t dirty_limit(const struct cache *cache)
{
	return MAX(cache->frames.count * cache->config.dirty_percent / 100, 1);
}

static inline uint32_t doomed_limit(const struct cache *cache)
{
	return MAX(cache->frames.count / 16, 2);
}

static inline uint32_t ahead_window(const struct cache *cache)
{
	return MIN(cache->config.readahead_bytes >> cache->block_shift, cache->frames.count / 8);
}

/* Unless it says otherwise, each of these is called with cache->lock held and keeps it. */

/* cache.c */
struct policy *cache_new_policy(const struct cache_config *config, const struct frames *frames);

/* worker.c; no lock needed. */
struct worker *worker_get(struct cache *cache);
void worker_free(void *worker);
struct run *worker_take_run(struct worker *worker);
struct run *worker_reap_run(struct worker *worker); /* good until the next take */

/* frames.c */
bool frames_init(struct frames *frames, uint32_t count);
uint32_t frame_find(const struct cache *cache, const struct cache_file *file, uint64_t block);
bool frames_starved(const struct cache *cache);
uint32_t frame_take(struct cache *cache); /* NONE, rather than wait */
void frame_attach(struct cache *cache, uint32_t frame, struct cache_file *file, uint64_t block);
void frame_free(struct cache *cache, uint32_t frame); /* pinned or not */
void frame_unpin(struct cache *cache, uint32_t frame);
void frame_set_dirty(struct cache *cache, uint32_t frame, uint64_t address);
void frame_set_clean(struct cache *cache, uint32_t frame);
void frame_set_writing(struct cache *cache, uint32_t frame, bool writing);
void frame_reprieve(struct cache *cache, uint32_t frame);
void frames_drop_range(struct cache *cache, struct cache_file *file, uint64_t first, uint64_t end,
		       bool dirty_too);

/* access.c: what a request tells the policy and the counters. */
struct access {
	const struct cache_request *request;
	struct policy_access facts;
	uint64_t first, end; /* blocks */
	uint32_t hits, misses;
};

struct access access_begin(const struct cache *cache, const struct cache_request *request,
			   bool write);
void access_found(struct cache *cache, struct access *access, uint32_t frame);
uint32_t access_missing(struct cache *cache, struct access *access, uint64_t block);
void access_end(struct cache *cache, const struct access *access);

/* files.c; those that wait or close descriptors drop the lock meanwhile. */
struct cache_file *file_find(const struct cache *cache, const struct io_identity *identity);
void file_release(struct cache *cache, struct cache_file *file);
void file_collect(struct cache *cache, struct cache_file *file);
void file_enter(struct cache *cache, struct cache_file *file);
void file_leave(struct cache *cache, struct cache_file *file);
void file_freeze(struct cache *cache, struct cache_file *file);
void file_quiet(struct cache *cache, struct cache_file *file);
void file_thaw(struct cache *cache, struct cache_file *file);
void file_discard_if_deleted(struct cache *cache, struct cache_file *file);
uint64_t file_address(const struct cache *cache, const struct cache_file *file, uint64_t block);

/* stamps.c; called with no lock, and a hold on the file. */
struct stamp stamp_of(const struct stat *st);
void stamp_begin(struct cache_file *file, int fd);
void stamp_end(struct cache *cache, struct cache_file *file, int fd);
int file_validate(struct cache *cache, struct cache_file *file, struct cache_opening *opening);
void file_reload(struct cache *cache, struct cache_file *file, int fd, const char *name);

/* load.c: fills the slots marked `load`, reading through short gaps. Drops the lock meanwhile. */
int load_slots(struct cache *cache, struct worker *worker, struct cache_file *file,
	       struct slot *slots, uint32_t count, uint32_t gap_blocks);
struct slot slot_for_filling(struct cache *cache, uint32_t frame);
void slots_unpin(struct cache *cache, const struct slot *slots, uint32_t count);

/* readahead.c */
void readahead_follow(struct cache *cache, const struct access *access);
void *readahead_run(void *cache);

/* writeback.c; these drop the lock meanwhile. */
enum flush_style { FLUSH_DIRECT, FLUSH_BRIEF };

void run_start(struct cache *cache, struct worker *worker, uint32_t frame, enum flush_style style);
void run_finish_one(struct cache *cache, struct worker *worker);
int flush_frames(struct cache *cache, struct cache_file *file, enum flush_style style);
void file_note_failure(struct cache *cache, struct cache_file *file, int error);

/* flusher.c */
void flusher_notice(struct cache *cache);
void *flusher_run(void *cache);
