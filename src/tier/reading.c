/* Finding pages, and believing them. */
#include <string.h>

#include "tier/index.h"
#include "tier/pins.h"

enum { MOST_ATTEMPTS = 8 };

/* Which of a parcel's pages are still in the ring. It copies them if they have somewhere to go. */
static uint64_t find_staged(const struct tier_file *file, uint32_t index, uint64_t wanted,
			    char *const *data)
{
	const struct tier *tier = file->tier;
	uint64_t found = 0;

	for (const struct delivery *delivery =
		     file->staged && wanted ? STAILQ_FIRST(&tier->deliveries) : NULL;
	     delivery; delivery = STAILQ_NEXT(delivery, entry)) {
		if (delivery->file != file || delivery->index != index)
			continue;
		found |= delivery->pages & wanted;
		for_each_page(i, data ? delivery->pages & wanted : 0)
			memcpy(data[i], delivery_page(delivery, i), PAGE_BYTES);
	}
	return found;
}

bool tier_has(struct tier_file *file, uint64_t offset, uint64_t bytes)
{
	uint64_t first = offset / PAGE_BYTES, end = divide_up(offset + bytes, PAGE_BYTES);
	bool has = file && end <= UINT32_MAX;

	if (!has)
		return false;
	tier_lock(file->tier);
	for (uint64_t index = first / UNIT_PAGES; has && index * UNIT_PAGES < end; index++) {
		const struct unit *unit = unit_find(file, index);
		uint64_t missing = pages_within(index, first, end) & ~(unit ? unit->present : 0);

		has = missing == find_staged(file, index, missing, NULL);
	}
	tier_unlock(file->tier);
	return has;
}

/* What a read of the disk came to, and how its unit stood when it began. */
struct reading {
	struct parcel *parcel;
	uint64_t labels[UNIT_PAGES]; /* what each page's checksum implies */
	uint64_t label;
	uint32_t serial;
	int result;
};

/*
 * Returns the pages that are right. One that is wrong is damaged only if the keeper has left its
 * unit alone meanwhile; otherwise it stays in the parcel, to be read again.
 */
static uint64_t judge(struct tier_file *file, const struct reading *reading)
{
	struct tier *tier = file->tier;
	struct parcel *parcel = reading->parcel;
	struct unit *unit = unit_find(file, parcel->first / UNIT_PAGES);
	uint64_t good = 0;

	parcel->pages &= unit ? unit->present : 0;
	if (!parcel->pages)
		return 0;
	for_each_page(i, reading->result ? 0 : parcel->pages)
		if (reading->labels[i] == reading->label || reading->labels[i] == unit->label ||
		    (tier->relabelled == unit && reading->labels[i] == tier->new_label))
			good |= page_bit(i);
	parcel->pages &= ~good;
	if (parcel->pages && unit->serial == reading->serial && tier->relabelled != unit) {
		tier_complain(tier, "a page cannot be read",
			      reading->result ? strerror(-reading->result)
					      : "its checksum is wrong");
		tier->pins_lack_pages |= pins_cover(file);
		unit_drop(unit, parcel->pages);
	}
	if (good) {
		unit->hit |= good;
		unit_make_news(unit);
	}
	return good;
}

static uint64_t read_from_disk(struct tier_file *file, const struct unit *unit,
			       struct parcel *parcel)
{
	struct tier *tier = file->tier;
	struct reading reading = { .parcel = parcel, .label = unit->label, .serial = unit->serial };

	tier_unlock(tier);
	(count_pages(parcel->pages) > 1 ? thread_will_block : thread_may_block)();
	if (!(reading.result = disk_move_tags(&tier->disk, parcel, false)))
		reading.result = disk_move_pages(&tier->disk, parcel, false);
	for_each_page(i, reading.result ? 0 : parcel->pages)
		reading.labels[i] = parcel->tags[i].checksum ^ disk_checksum(parcel, i);
	tier_lock(tier);
	return judge(file, &reading);
}

/* Returns the pages that it found. */
static uint64_t read_parcel(struct tier_file *file, uint32_t index, struct parcel *parcel)
{
	struct tier *tier = file->tier;
	uint64_t wanted = parcel->pages;

	tier_lock(tier);

	const struct unit *unit = unit_find(file, index);
	uint64_t found =
		find_staged(file, index, wanted & ~(unit ? unit->present : 0), parcel->data);

	for (int attempt = 0; attempt < MOST_ATTEMPTS && unit && parcel->pages & unit->present;
	     attempt++) {
		unit_locate(unit, parcel);
		found |= read_from_disk(file, unit, parcel);
		unit = unit_find(file, index);
	}
	if (!file->is_record) {
		tier->status.hit_bytes += (uint64_t)count_pages(found) * PAGE_BYTES;
		tier->status.miss_bytes += (uint64_t)count_pages(wanted & ~found) * PAGE_BYTES;
	}
	tier_unlock(tier);
	return found;
}

void tier_read(struct tier_file *file, struct tier_page *pages, size_t count)
{
	struct parcel parcel;

	for (size_t start = 0, end; start < count; start = end) {
		uint64_t index = pages[start].number / UNIT_PAGES;

		parcel.pages = 0;
		for (end = start; end < count && pages[end].number / UNIT_PAGES == index; end++) {
			parcel.pages |= page_bit(pages[end].number % UNIT_PAGES);
			parcel.data[pages[end].number % UNIT_PAGES] = pages[end].data;
		}

		uint64_t found = file && pages[start].number < UINT32_MAX
					 ? read_parcel(file, index, &parcel)
					 : 0;

		for (size_t i = start; i < end; i++)
			pages[i].found = found & page_bit(pages[i].number % UNIT_PAGES);
	}
}
