/*
 * The disk tier: clean copies of files' pages, and a record for each directory. Any thread may call
 * anything. No function fails: what the tier cannot do is a miss. docs/tier.md has the format.
 *
 * A page is filed under its file's path and version, and is believed only with its checksum. What a
 * version is, and what a record holds, is for the caller to say.
 *
 * The tier's lock comes after every other, and is never held across I/O. So a function may be
 * called under any lock unless it says that it waits.
 */
#pragma once

#include "tier/chooser.h"
#include "tier/directory.h"

#define TIER_MOST_BYTES (UINT64_C(1) << 42)

/* Half of the size, the same, twice and four times. */
enum { TIER_FORECASTS = 4, TIER_PRESENT = 1 };

struct tier_config {
	struct policy_choice policy;
	uint64_t size_bytes;
	uint64_t daily_bytes;
	uint64_t spin_us; /* how long a read of one page may keep its processor */
	struct tier_reserve {
		uint64_t bytes;
		double share; /* of the disk */
	} min_free;
};

struct tier;
struct tier_file;

/* It reads its index in the background. NULL, with a warning, if the disk is of no use. */
struct tier *tier_create(struct tier_directory *directory, const struct tier_config *config);

/* Whether it has read its index. It waits for that until the deadline. */
bool tier_await_index(struct tier *tier, int64_t deadline_ns);

/* Every file must be closed. NULL does nothing. */
void tier_destroy(struct tier *tier);

/* Waits until the new sizes hold. It is refused if the pins would not fit. */
int tier_reconfigure(struct tier *tier, const struct tier_config *config, struct error *error);

/* Waits until all that has been put is on the disk; with `versions_too`, as it is now called. */
void tier_flush(struct tier *tier, bool versions_too);

struct tier_status {
	uint64_t size_bytes, room_bytes; /* the latter for data, as min_free allows */
	uint64_t used_bytes, pinned_bytes, hit_bytes, miss_bytes, written_bytes, refused_bytes;
	uint64_t evicted_bytes, errors, allowance_bytes; /* the last of today's cache_writes */
	struct tier_forecast {
		uint64_t size_bytes, hits, misses; /* of a sample of the pages */
	} forecasts[TIER_FORECASTS];
};

struct tier_status tier_status(struct tier *tier);

/* Files. Paths are below the backing directory. A function that is given a NULL file does nothing.
 */

/* Its lowest bit is the caller's doubt. */
enum { TIER_NO_VERSION = 0, TIER_DOUBTED = 1 };

uint64_t tier_version(const struct tier *tier, const void *evidence, size_t bytes);

/* How many pages it has of this version. A pin holds only the files that have been asked about. */
uint64_t tier_count_pages(struct tier *tier, const char *path, uint64_t version);

/* It takes the path from whoever had it open, and drops the pages of any other version. */
struct tier_file *tier_open(struct tier *tier, const char *path, uint64_t version);
void tier_close(struct tier_file *file);

/* Drops its pages, and files it under this path from now on; or under none if that is "". */
void tier_reset(struct tier_file *file, const char *path, uint64_t version);
bool tier_has_path(struct tier_file *file);

/* The pages that it has are those of this version. */
void tier_set_version(struct tier_file *file, uint64_t version);

/* Whether a file or a directory, it is followed with all that is below it, and so are pins. */
void tier_rename(struct tier *tier, const char *from, const char *to, bool exchange);
void tier_remove(struct tier *tier, const char *path);

/* Pages. */

struct tier_page {
	uint64_t number;
	char *data; /* aligned to a page, and zero beyond the end of the file */
	bool found;
};

bool tier_has(struct tier_file *file, uint64_t offset, uint64_t bytes);

/* Waits for the disk. The pages are in order. The data of those that are not found is undefined. */
void tier_read(struct tier_file *file, struct tier_page *pages, size_t count);

/* Before the backing file changes there. */
void tier_drop(struct tier_file *file, uint64_t offset, uint64_t bytes);

/* It counts drops, so that what was read from the backing during one is not put. */
uint64_t tier_ticket(struct tier_file *file);

/*
 * Offers the pages that were not found, unless a `ticket` is given and out of date. It waits while
 * the disk is behind, but not for one that is stuck.
 */
void tier_put(struct tier_file *file, const struct tier_page *pages, size_t count,
	      const uint64_t *ticket);

/* A directory's record. One that is opened to be `replaced` is gone at once. */

struct tier_file *tier_open_record(struct tier *tier, const char *path, bool replaced);

/* These two wait. The first returns malloc'd memory, or NULL. */
void *tier_get_record(struct tier_file *record, size_t *bytes);
void tier_put_record(struct tier_file *record, const void *data, size_t bytes);
