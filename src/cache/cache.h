/*
 * The block cache: backing files' blocks in anonymous memory. Any thread may call anything.
 * Failures are -errno. core.h has the rules for locks, and frames.h the states of a block.
 *
 * The cache believes what it holds. Which file is which, and whether one has changed, is for each
 * file's owner to judge.
 */
#pragma once

#include <limits.h>

#include "ahead/guess.h"
#include "backing/attributes.h"
#include "backing/queue.h"
#include "cache/counters.h"
#include "policies/registry.h"
#include "tier/tier.h"

enum cache_writeback { WRITEBACK_CLOSE, WRITEBACK_LAZY, WRITEBACK_THROUGH };
enum { CACHE_MIN_BLOCKS = 16, CACHE_MAX_READ = 1 << 20, CACHE_SHOWN_WEIGHTS = 16 };

struct cache_config {
	struct policy_choice policy;
	uint64_t size_bytes, block_bytes, readahead_bytes, dirty_percent;
	double dirty_expire_s, learning_rate, ghost_ratio;
	unsigned prefetches; /* more than streams */
	unsigned writeback;  /* enum cache_writeback */
	unsigned engine;     /* enum io_engine */
};

struct cache;
struct cache_file;

/* Starts the cache's threads too. NULL if memory or threads run out. */
struct cache *cache_create(const struct cache_config *config);

/* Every file must be closed. Logs each that still has unwritten data. */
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
	struct guess_tally guesses[GUESS_KINDS]; /* in blocks */
};

/* It takes no lock. */
enum cache_writeback cache_writeback_mode(const struct cache *cache);

void cache_status(struct cache *cache, struct cache_status *status);

/* For tests: what is wrong with the cache's bookkeeping, or NULL. */
const char *cache_check(struct cache *cache);

/* Files. */

struct cache_file_name {
	struct backing_identity identity;
	char path[PATH_MAX]; /* below the backing directory; a hint for logs and saved state */
};

/* What the cache asks of whoever owns a file. */
struct cache_owner {
	/* Around each change that it makes to the backing file, which is open as `fd`. */
	void (*begin_change)(void *context, int fd);
	void (*end_change)(void *context, int fd);
	/* These run under the cache's lock. The second says that it has let go of the file. */
	void (*describe)(void *context, struct cache_file_name *name);
	void (*forget)(void *context);
};

struct cache_file_facts {
	const struct cache_owner *owner;
	void *context;
	const struct backing_mount *mount;
	struct tier_file
		*copy; /* or NULL; it outlasts the file, and its owner gives it its version */
	uint64_t size;
	uint32_t key;	   /* tells the policy which file it is; the same at the next mount */
	uint32_t path_key; /* the same for histories, which outlive inode numbers */
	uint32_t kind;	   /* and which files are alike */
	uint32_t order;	   /* of writeback, for blocks with no disk address */
};

/*
 * A file lasts while it is held or has blocks, and keeps its descriptors while it is held or dirty.
 * The owner finds it through a slot, which is the cache's to read and write. An open is a hold.
 *
 * Returns 1 if it has made the file, with no descriptors, and 0 if it was there.
 */
int cache_open(struct cache *cache, struct cache_file **slot, const struct cache_file_facts *facts,
	       struct cache_file **file);
void cache_close(struct cache *cache, struct cache_file *file);

/* NULL if the slot is empty. Releasing that does nothing. */
struct cache_file *cache_hold(struct cache *cache, struct cache_file *const *slot);
void cache_release(struct cache *cache, struct cache_file *file);

/* Flushes and releases a file. Unless it is open or that fails, its descriptors are then closed. */
int cache_retire(struct cache *cache, struct cache_file *file);

/* The descriptors that all its users share. Each opener offers its own. */
struct backing_file *cache_descriptors(struct cache_file *file);

struct cache_file_status {
	uint64_t size, backing_size, dirty_bytes;
	bool has_blocks;
};

struct cache_file_status cache_file_status(struct cache *cache, const struct cache_file *file);

/* Lets every dirty file have the blocks that the backing reserves for root. */
void cache_use_reserve(struct cache *cache);

/* Data. */

struct cache_caller {
	uint32_t pid, program;
	bool unwatched; /* the policy must not learn from it */
};

/* What a request came to. */
struct cache_tally {
	uint64_t file_key;
	uint32_t bytes, hits, misses;
};

struct cache_request {
	struct cache_file *file;
	struct backing_file *io; /* the file's descriptors, or the caller's own */
	uint64_t offset;
	size_t bytes;
	struct cache_caller caller;
	struct cache_tally *tally; /* or NULL */
};

/* Receives a read's data, which stays in place only until it returns. */
typedef void cache_deliver(void *context, const struct iovec *vectors, int count);

/*
 * Reads at most CACHE_MAX_READ bytes. Calls `deliver` once if, and only if, it succeeds. It is
 * -ESTALE if the backing file is shorter than the cache thinks, and -EBADF if a block is missing
 * from the tier too and there is no descriptor to read it with.
 */
int cache_read(struct cache *cache, const struct cache_request *request, cache_deliver *deliver,
	       void *context);

/* The bytes written, which are fewer than asked only if an error stopped it. */
ssize_t cache_write(struct cache *cache, const struct cache_request *request, const void *data);

/* The same, but exactly these bytes go to the backing, once and at once. `keeps` a clean copy. */
ssize_t cache_write_through(struct cache *cache, const struct cache_request *request,
			    const void *data, bool keeps);

/* Reads at most CACHE_MAX_READ bytes for a guess, as far as there is room for guesses. */
void cache_fetch_ahead(struct cache *cache, struct cache_file *file, uint64_t offset, size_t bytes,
		       enum guess_kind kind);

/* Reads from the backing into the tier what that lacks of these bytes, and keeps none in memory. */
int cache_fill_copy(struct cache *cache, struct cache_file *file, uint64_t offset, size_t bytes);

/* Whole files. Where there is an `io`, it is as in a request. */

/* Writes the file's dirty blocks to the backing file. */
int cache_flush(struct cache *cache, struct cache_file *file);

/*
 * The same, with a `call` on the backing that can share the round trip in which the writes are
 * confirmed. It is made exactly once. A failure to write is kept for a close or an fsync.
 */
void cache_flush_with(struct cache *cache, struct cache_file *file, void (*call)(void *context),
		      void *context);

/* What close() owes a writer. A file that `may_linger` is flushed only if too many are dirty. */
int cache_flush_for_close(struct cache *cache, struct cache_file *file, struct backing_file *io,
			  bool may_linger);
/* The same, at a writer's very end. An error that no close has returned is kept for the next. */
void cache_flush_unheard(struct cache *cache, struct cache_file *file, bool may_linger);

int cache_fsync(struct cache *cache, struct cache_file *file, struct backing_file *io,
		bool data_only);
int cache_truncate(struct cache *cache, struct cache_file *file, struct backing_file *io,
		   uint64_t size);

/* fallocate() and copy_file_range(), which the backing does on the flushed file. */
int cache_allocate(struct cache *cache, const struct cache_request *request, int mode);
ssize_t cache_copy(struct cache *cache, const struct cache_request *request,
		   const struct backing_file *source, uint64_t source_offset);

/* Forgets all its blocks, written or not. Returns how many bytes were not. */
uint64_t cache_discard(struct cache *cache, struct cache_file *file);

/*
 * Between these, the file is flushed as far as it can be, and only hits use it. Given the
 * `backing_size` of a file that has changed, the cache forgets its clean blocks.
 */
void cache_freeze(struct cache *cache, struct cache_file *file);
void cache_thaw(struct cache *cache, struct cache_file *file, const uint64_t *backing_size);
