/*
 * What the parts of the tier share. Each calls only those before it:
 *
 *	index, pins, files, staging, reading, folders, loading, ledger, residents, storing, keeper,
 *	and the rest
 *
 * Rules:
 *
 *  1. tier->lock guards everything that is not marked otherwise, and is never held across I/O or a
 *     call of the policy. A function in the parts' headers is called with it held.
 *  2. One thread, the keeper, writes the disk, takes slots, makes and frees units, and calls the
 *     policy. Others only take pages out of units, and leave those among the news.
 *  3. A reader holds nothing while it reads. If a slot has been reused meanwhile, the checksum
 *     fails.
 */
#pragma once

#include <stdatomic.h>
#include <sys/queue.h>

#include "tier/disk.h"
#include "tier/model.h"
#include "tier/space.h"
#include "tier/tier.h"
#include "util/thread.h"

enum { STAGING_PAGES = 2048 };
#define RING_BYTES ((size_t)STAGING_PAGES * PAGE_BYTES)

/* The name of a directory's record, in its own folder. */
enum { RECORD_NAME = 0 };

/* A name in a directory. */
struct place {
	struct table_item item;
	struct folder *folder; /* with a reference; NULL once it is removed, and for the root */
	uint64_t name;	       /* a hash */
};

/* A directory. It keeps its id through a rename, so the tags below it stay true. */
struct folder {
	struct place place;
	uint64_t id;
	uint32_t references;
};

struct unit {
	struct table_item item; /* by file and index */
	struct tier_file *file;
	LIST_ENTRY(unit) in_file;
	TAILQ_ENTRY(unit) in_news;
	struct claim claim;    /* the keeper's; a unit that has no frame is held */
	uint64_t present, hit; /* pages; the latter since it was last among the news */
	uint64_t label;	       /* of its file, when its tags were written */
	uint32_t *slots;       /* one for each page that is present */
	uint32_t index;
	uint32_t serial; /* differs whenever the keeper has written any of it */
	bool is_news;
};

struct tier_file {
	struct place place;
	struct tier *tier; /* constant */
	LIST_HEAD(, unit) units;
	TAILQ_ENTRY(tier_file) in_settling, in_due;
	uint64_t version, nonce, drops;
	int64_t settles_ns; /* until when its tags may be left as they are; or 0 */
	uint32_t pages, staged, holds, key, pass;
	bool is_owned, is_record;
	bool has_changed; /* while the index was being read, so that it has no say */
	bool was_relabelled;
};

/* Neighbouring pages of one unit, on their way to the disk. */
struct delivery {
	STAILQ_ENTRY(delivery) entry;
	struct tier_file *file;
	uint64_t pages;	 /* those that have not been dropped since */
	uint64_t offset; /* in the ring, in pages since the start */
	uint32_t index, first, count;
	int64_t staged_ns;
};

struct pin {
	TAILQ_ENTRY(pin) entry;
	char *path;
	uint64_t bytes;
};

struct tier {
	pthread_mutex_t lock;
	pthread_cond_t wake, progressed;  /* the keeper, and those who wait for it */
	struct tier_directory *directory; /* constant, like the next */
	struct disk disk;
	struct tier_config config;
	struct tier_status status;
	uint64_t random;

	struct table folders, files, units;
	struct folder root;
	struct space space;
	uint32_t record_pages, serial;
	TAILQ_HEAD(, unit) news;
	uint32_t news_count;
	TAILQ_HEAD(, tier_file) settling;
	bool is_loading, folders_changed;
	bool folders_lag; /* their file could not be written */

	char *ring; /* constant */
	uint64_t ring_start, ring_end;
	STAILQ_HEAD(, delivery) deliveries;
	struct delivery *open_delivery; /* the last, unless the keeper has it */
	int64_t progress_ns;

	/* See pins.h. */
	TAILQ_HEAD(, pin) pins;
	struct table pinned;
	uint32_t pass, swept_pass;
	bool pins_changed, pins_lack_pages;

	/* See residents.h. */
	bool holds_changed, holds_nothing, records_overflow;

	/* See ledger.h. */
	struct books *books;

	struct thread keeper;
	uint64_t asked, answered; /* flushes */
	bool asks_versions, stopping;
	int64_t rests_until_ns; /* after a failure to write */
	bool has_complained, is_unsynced;
	bool is_unsure;		/* something that is out of date may be left on the disk */
	struct chooser chooser; /* the keeper's, like the rest */
	struct tier_model models[TIER_FORECASTS];
	uint64_t sampling;	 /* the models see one unit in so many */
	char *buffer;		 /* for one unit */
	struct unit *relabelled; /* this and the next are the lock's again */
	uint64_t new_label;
};

static inline void tier_lock(struct tier *tier)
{
	pthread_mutex_lock(&tier->lock);
}

static inline void tier_unlock(struct tier *tier)
{
	pthread_mutex_unlock(&tier->lock);
}

static inline uint32_t count_pages(uint64_t pages)
{
	return __builtin_popcountll(pages);
}

/* The bits of the pages from `first` to `end` that lie in a unit. */
static inline uint64_t pages_within(uint64_t index, uint64_t first, uint64_t end)
{
	uint64_t start = index * UNIT_PAGES;
	uint64_t low = CLAMP(first, start, start + UNIT_PAGES) - start,
		 high = CLAMP(end, start, start + UNIT_PAGES) - start;

	return low >= high ? 0 : UINT64_MAX >> (UNIT_PAGES - (high - low)) << low;
}

/* Where in the ring a delivery has page `i` of its unit. */
static inline char *delivery_page(const struct delivery *delivery, uint64_t i)
{
	uint64_t place = (delivery->offset + i - delivery->first) % STAGING_PAGES;

	return delivery->file->tier->ring + place * PAGE_BYTES;
}

/* Counts a failure of the disk, and logs the first. */
static inline void tier_complain(struct tier *tier, const char *what, const char *why)
{
	tier->status.errors++;
	if (!tier->has_complained)
		log_warning("cache_dir=%s: %s: %s; that costs only speed", tier->directory->path,
			    what, why);
	tier->has_complained = true;
}
