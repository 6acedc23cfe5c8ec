/* The files that have blocks or users: their lifetimes, and who may use them when. */
#pragma once

#include "backing/extents.h"
#include "cache/core.h"
#include "util/list.h"

struct cache_file {
	LIST_ENTRY(cache_file) entry, dirty_entry;
	const struct cache_owner *owner;
	void *context;
	struct cache_file **slot;
	struct backing_file io;
	struct tier_file *copy; /* constant */
	uint64_t key;		/* of block 0 */
	uint32_t kind, order, path_key;
	struct table_item in_open_files;

	uint32_t holds; /* keep the struct and its descriptors; every open is a hold */
	uint32_t opens, users, runs;
	bool frozen, quiet;
	bool is_offered; /* see remote.h */
	STAILQ_ENTRY(cache_file) offer_entry;

	struct list clean, dirty;
	uint32_t doomed;
	_Atomic uint64_t size; /* hits read it with no lock */
	uint64_t backing_size;
	struct extents extents;
	int64_t extents_due_ns; /* when to map the file again, or NEVER */
	uint32_t extent_loads;

	int failing;		 /* the error of its latest failed run, until it is clean */
	int unreported;		 /* an error that no fsync has returned yet */
	bool heard;		 /* a close has, though perhaps in a child that did not care */
	bool parked;		 /* its latest run failed, so its frames are in no queue */
	uint64_t failed, synced; /* serials of runs */
	int64_t retry_ns;

	uint64_t export_mark, hits, misses, accesses_shown;
};

/* Some open file that has it, or NULL. */
struct cache_file *file_by_path_key(const struct cache *cache, uint32_t path_key);

/* Frees a file that nothing refers to. */
void file_collect(struct cache_file *file);
void file_free(struct cache_file *file);
void file_describe(const struct cache_file *file, struct cache_file_name *name);
uint64_t file_address(const struct cache *cache, const struct cache_file *file, uint64_t block);

/* These drop the lock while they wait, or close descriptors. */
void file_release(struct cache *cache, struct cache_file *file);
void file_enter(struct cache *cache, struct cache_file *file);
void file_leave(struct cache *cache, struct cache_file *file);
void file_freeze(struct cache *cache, struct cache_file *file);
void file_quiet(struct cache *cache, struct cache_file *file);
void file_thaw(struct cache *cache, struct cache_file *file);

/* Around a change of the backing file. The first drops the lock, and the second takes it again. */
void file_begin_change(struct cache *cache, struct cache_file *file, struct backing_file *io);
void file_end_change(struct cache *cache, struct cache_file *file, struct backing_file *io);
