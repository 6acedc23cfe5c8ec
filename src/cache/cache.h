/*
 * The block cache: backing files' blocks in anonymous memory. Any thread may call anything.
 * Failures are -errno. internal.h has the states of a block and the rules for locks.
 */
#pragma once

#include "backing/queue.h"
#include "cache/counters.h"
#include "policies/registry.h"

enum cache_writeback { WRITEBACK_CLOSE, WRITEBACK_LAZY, WRITEBACK_THROUGH };
enum { CACHE_MIN_BLOCKS = 16, CACHE_MAX_READ = 1 << 20, CACHE_SHOWN_WEIGHTS = 16 };

struct cache_config {
	struct policy_choice policy;
	uint64_t size_bytes, block_bytes, readahead_bytes, dirty_percent;
	double dirty_expire_s, learning_rate, ghost_ratio;
	unsigned writeback; /* enum cache_writeback */
	unsigned engine;    /* enum io_engine */
};

struct cache;
struct cache_file;

/* Starts the cache's threads too. NULL if memory or threads run out. */
struct cache *cache_create(const struct cache_config *config);

/* Every file must be closed and unwatched. Logs each that still has unwritten data. */
void cache_destroy(struct cache *cache);

/*
 * Changes all but the block size and the engine, under load; one caller at a time. A model, if
 * given, replaces the policy's, or is -EINVAL. On failure nothing changes.
 */
int cache_reconfigure(struct cache *cache, const struct cache_config *config, const float *model,
		      size_t model_size);

/* Writes every dirty block to its backing file, in disk order. */
int cache_sync(struct cache *cache);

struct cache_status {
	struct cache_config config;
	uint64_t counters[COUNTER_COUNT];
	float weights[CACHE_SHOWN_WEIGHTS];
	size_t weight_count;
};

void cache_status(struct cache *cache, struct cache_status *status);

/* For tests: what is wrong with the cache's bookkeeping, or NULL. */
const char *cache_check(struct cache *cache);

/* Files. */

struct cache_opening {
	int fd; /* of a regular file; the cache takes it, whatever the result */
	bool readable, writable;
	const char *path;    /* below the backing directory; a hint for logs and saved state */
	struct io_stat stat; /* fresh from `fd`; returns as cache_stat() would have it */
	uint64_t epoch;	     /* returned: differs whenever someone else changed the contents */
};

/* Opens a file, and forgets its blocks if it was changed behind the cache's back. */
int cache_open(struct cache *cache, struct cache_opening *opening, struct cache_file **file);
void cache_close(struct cache *cache, struct cache_file *file);

/* The same, for reading, by a path below `root_fd` that has no symbolic link in it. */
int cache_open_path(struct cache *cache, int root_fd, const char *path, struct cache_file **file);

/* Keeps an open file's identity and epoch known after it is closed, with no descriptor. */
void cache_watch(struct cache *cache, struct cache_file *file);
void cache_unwatch(struct cache *cache, struct cache_file *file);
void cache_set_path(struct cache *cache, struct cache_file *file, const char *path);

/* The cache's own reads leave the access time alone. This is an open file's being read. */
void cache_touch_atime(struct cache_file *file);

/*
 * For a daemon that is root: until the file is closed and clean, it is written as `user`, who may
 * not have the blocks that the backing reserves. cache_use_reserve() undoes that for dirty files.
 */
void cache_write_as(struct cache_file *file, uid_t user);
void cache_use_reserve(struct cache *cache);

/* A new descriptor for a file that is open or dirty. */
int cache_dup(struct cache *cache, struct cache_file *file);

/* io_stat(), with the size and times that unwritten data will give the file. */
int cache_stat(struct cache *cache, int fd, const char *name, struct io_stat *stat);

/* Data. */

struct cache_caller {
	uint32_t pid, program;
	bool unwatched; /* the policy must not learn from it */
};

/* One reader's position, for readahead. Starts zeroed; the cache guards it. */
struct cache_stream {
	uint64_t next, ahead; /* the blocks after the last that was read, and read ahead */
	uint32_t streak;      /* blocks read in sequence */
};

/* What a request came to. */
struct cache_tally {
	uint64_t file_key;
	uint32_t bytes, hits, misses;
};

struct cache_request {
	struct cache_file *file;
	uint64_t offset;
	size_t bytes;
	struct cache_stream *stream; /* or NULL */
	struct cache_caller caller;
	struct cache_tally *tally; /* or NULL */
};

/* Receives a read's data, which stays in place only until it returns. */
typedef void cache_deliver(void *context, const struct iovec *vectors, int count);

/* Reads at most CACHE_MAX_READ bytes. Calls `deliver` once if, and only if, it succeeds. */
int cache_read(struct cache *cache, const struct cache_request *request, cache_deliver *deliver,
	       void *context);

/* The bytes written, which are fewer than asked only if an error stopped it. */
ssize_t cache_write(struct cache *cache, const struct cache_request *request, const void *data);

/* Writes the file's dirty blocks to the backing file. */
int cache_flush(struct cache *cache, struct cache_file *file);

/* What close() owes a writer in the present writeback mode. */
int cache_flush_for_close(struct cache *cache, struct cache_file *file);
/* The same, at a writer's very end. An error that no close has returned is kept for the next. */
void cache_flush_unheard(struct cache *cache, struct cache_file *file);
int cache_fsync(struct cache *cache, struct cache_file *file, bool data_only);
int cache_truncate(struct cache *cache, struct cache_file *file, uint64_t size);

/*
 * Runs `operate` on the writable descriptor of a flushed file that nobody else is using, and
 * forgets the blocks in the range that it may have changed. Returns what `operate` does.
 */
int64_t cache_bypass(struct cache *cache, struct cache_file *file, uint64_t offset, uint64_t bytes,
		     int64_t (*operate)(int fd, void *context), void *context);

/*
 * Goes round anything else that the daemon does to a file (rename, link, chmod...), so that the
 * new ctime is not taken for someone else's write. Costs nothing much if the file is not cached.
 */
struct cache_change {
	struct cache_file *file;
	int fd;
};

struct cache_change cache_change_begin(struct cache *cache, int fd, const char *name,
				       const struct io_identity *identity);

/* `mtime` is the modification time that the change set, or NULL. */
void cache_change_end(struct cache *cache, struct cache_change change,
		      const struct timespec *mtime);
