/*
 * The file of pages, and the file that has a tag for each. Pages go round the kernel's cache where
 * they can, but for small reads. Nothing here takes a lock, and failures are -errno.
 */
#pragma once

#include "tier/chooser.h"
#include "tier/directory.h"

/* Whose a page is. Each one on the disk was true when it was written, and versions do not change.
 */
struct tag {
	uint64_t name, version; /* a version of 0 is that of a free page */
	uint64_t checksum;	/* of the data and its number, exclusive-or the label of its file */
	uint32_t folder, page;
};

enum { SLOT_BYTES = PAGE_BYTES + sizeof(struct tag) };

struct disk {
	int pages_fd, tags_fd;
	int small_fd; /* the pages, through the kernel's cache */
	int64_t spin_ns;
};

/* Some pages of one unit. The arrays go by a page's place in the unit. */
struct parcel {
	uint64_t pages; /* a bit for each */
	uint32_t first; /* the number in the file of the unit's first page */
	uint32_t slots[UNIT_PAGES];
	char *data[UNIT_PAGES];
	struct tag tags[UNIT_PAGES];
};

#define for_each_page(i, pages)                                                                    \
	for (uint64_t rest_##i = (pages), i; rest_##i && ((i) = __builtin_ctzll(rest_##i), true);  \
	     rest_##i &= rest_##i - 1)

static inline uint64_t page_bit(uint64_t i)
{
	return UINT64_C(1) << i;
}

/* Returns how many slots there are. It must be closed either way. */
int64_t disk_open(struct disk *disk, const struct tier_directory *directory);
void disk_close(struct disk *disk);
int disk_truncate(const struct disk *disk, uint32_t slots);
int disk_sync(const struct disk *disk);

/* The checksum of the parcel's page `i`, before its label. */
uint64_t disk_checksum(const struct parcel *parcel, uint64_t i);

int disk_move_pages(const struct disk *disk, const struct parcel *parcel, bool write);
int disk_move_tags(const struct disk *disk, struct parcel *parcel, bool write);

int disk_read_tags(const struct disk *disk, uint32_t slot, struct tag *tags, uint32_t count);
int disk_clear_tags(const struct disk *disk, uint32_t slot, uint32_t count);
