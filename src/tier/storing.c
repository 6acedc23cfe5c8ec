/* Pages and tags on their way to the disk. */
#include "tier/storing.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "tier/index.h"
#include "tier/ledger.h"
#include "tier/residents.h"

/* How long a disk that has failed a write is left alone. */
#define REST_NS (5 * NS_PER_S)

static void note_failure(struct tier *tier, int result)
{
	tier_complain(tier, "cannot write", strerror(-result));
	tier->rests_until_ns = now_ns() + REST_NS;
}

/* Makes whole tags of those that have only a checksum. */
static void fill_tags(struct parcel *parcel, struct tag tag, uint64_t label)
{
	for_each_page(i, parcel->pages) {
		tag.checksum = parcel->tags[i].checksum ^ label;
		tag.page = parcel->first + i;
		parcel->tags[i] = tag;
	}
}

/* The checksums are changed and not made again, so a page that is damaged stays so. */
static void relabel(struct tier *tier, struct unit *unit)
{
	struct parcel parcel = { .pages = UINT64_MAX };
	uint64_t label = file_label(unit->file), change = label ^ unit->label;
	struct tag tag = file_tag(unit->file);

	unit_locate(unit, &parcel);
	if (change && parcel.pages) {
		tier->relabelled = unit;
		tier->new_label = label;
		tier_unlock(tier);

		int result = disk_move_tags(&tier->disk, &parcel, false);

		if (!result) {
			fill_tags(&parcel, tag, change);
			result = disk_move_tags(&tier->disk, &parcel, true);
		}
		tier_lock(tier);
		tier->relabelled = NULL;
		unit->serial = ++tier->serial;
		ledger_charge(tier, count_pages(parcel.pages) * sizeof(struct tag));
		if (result) {
			note_failure(tier, result);
			unit_drop(unit, UINT64_MAX);
		}
	}
	unit->label = label;
}

/* Takes slots for the parcel's pages, which are all of the unit's label. */
static int write_parcel(struct tier *tier, struct unit *unit, struct parcel *parcel)
{
	struct tag tag = file_tag(unit->file);
	uint64_t label = unit->label;

	for_each_page(i, parcel->pages)
		parcel->slots[i] = space_take(&tier->space);
	ledger_charge(tier, (uint64_t)count_pages(parcel->pages) * SLOT_BYTES);
	tier_unlock(tier);
	for_each_page(i, parcel->pages)
		parcel->tags[i].checksum = disk_checksum(parcel, i);
	fill_tags(parcel, tag, label);

	int result = disk_move_pages(&tier->disk, parcel, true);

	result = result ? result : disk_move_tags(&tier->disk, parcel, true);
	tier_lock(tier);
	unit->serial = ++tier->serial;
	if (result)
		note_failure(tier, result);
	return result;
}

/* Adds the pages that are `kept`, and gives back the slots of the others. */
static void commit(struct tier *tier, struct unit *unit, const struct parcel *parcel, uint64_t kept)
{
	kept = unit_add_pages(unit, parcel->pages & kept, parcel->slots) ? kept : 0;
	for_each_page(i, parcel->pages & ~kept)
		space_give(&tier->space, parcel->slots[i]);
}

static void bring_up_to_date(struct tier *tier, struct unit *unit)
{
	while (unit->label != file_label(unit->file))
		relabel(tier, unit);
}

static bool may_write(struct tier *tier, uint64_t pages)
{
	return now_ns() >= tier->rests_until_ns &&
	       ledger_allowance(tier) >= (uint64_t)count_pages(pages) * SLOT_BYTES;
}

static void store(struct tier *tier, const struct delivery *delivery, struct unit *unit)
{
	struct parcel parcel = { .pages = delivery->pages & ~unit->present,
				 .first = unit->index * UNIT_PAGES };

	if (!parcel.pages)
		return;
	if (!may_write(tier, parcel.pages) || !residents_admit(tier, unit, parcel.pages)) {
		tier->status.refused_bytes += (uint64_t)count_pages(parcel.pages) * PAGE_BYTES;
		return;
	}
	bring_up_to_date(tier, unit);
	parcel.pages &= delivery->pages;
	for_each_page(i, parcel.pages)
		parcel.data[i] = delivery_page(delivery, i);

	int result = write_parcel(tier, unit, &parcel);

	commit(tier, unit, &parcel, result ? 0 : delivery->pages);
}

void storing_deliver(struct tier *tier)
{
	struct delivery *delivery = STAILQ_FIRST(&tier->deliveries);
	struct tier_file *file = delivery->file;
	struct unit *unit = unit_find(file, delivery->index);

	if (tier->open_delivery == delivery)
		tier->open_delivery = NULL;
	if (delivery->pages && (unit || (unit = unit_create(file, delivery->index))))
		store(tier, delivery, unit);
	if (unit && !unit->present)
		unit_make_news(unit);
	STAILQ_REMOVE_HEAD(&tier->deliveries, entry);
	tier->ring_start += delivery->count;
	tier->progress_ns = now_ns();
	file->staged -= delivery->count;
	file_review(file);
	free(delivery);
	pthread_cond_broadcast(&tier->progressed);
}

void storing_settle(struct tier *tier, bool all)
{
	TAILQ_HEAD(, tier_file) due = TAILQ_HEAD_INITIALIZER(due);
	int64_t now = now_ns();
	struct unit *unit;

	for (struct tier_file *file = TAILQ_FIRST(&tier->settling), *next; file; file = next) {
		next = TAILQ_NEXT(file, in_settling);
		if (file->version == TIER_NO_VERSION || (!all && file->settles_ns > now))
			continue;
		TAILQ_REMOVE(&tier->settling, file, in_settling);
		TAILQ_INSERT_TAIL(&due, file, in_due);
		file->settles_ns = 0;
		file->was_relabelled = file->pages;
		file->holds++;
	}
	for (struct tier_file *file; (file = TAILQ_FIRST(&due));) {
		for (unit = LIST_FIRST(&file->units); unit && !file->settles_ns;
		     unit = LIST_NEXT(unit, in_file))
			relabel(tier, unit);
		TAILQ_REMOVE(&due, file, in_due);
		tier->progress_ns = now_ns();
		file->holds--;
		file_review(file);
	}
}

void storing_clear_stale(struct tier *tier)
{
	for (uint32_t first, count, left = tier->space.stale_count;
	     left && (count = space_take_stale(&tier->space, &first)); left -= MIN(left, count)) {
		tier_unlock(tier);

		int result = disk_clear_tags(&tier->disk, first, count);

		tier_lock(tier);
		tier->is_unsynced = true;
		/* A full disk has no tag where it could not write one. */
		tier->is_unsure |= result && result != -ENOSPC;
		if (result)
			note_failure(tier, result);
	}
}

/* The tags go as they are, so a page that is damaged stays so. */
static void relocate(struct tier *tier, struct unit *unit)
{
	struct parcel parcel = { .pages = UINT64_MAX };

	unit_locate(unit, &parcel);
	for_each_page(i, parcel.pages) {
		parcel.data[i] = tier->buffer + i * PAGE_BYTES;
		if (parcel.slots[i] < tier->space.limit)
			parcel.pages &= ~page_bit(i);
	}
	if (!parcel.pages)
		return;

	struct parcel moved = parcel;

	for_each_page(i, moved.pages)
		moved.slots[i] = space_take(&tier->space);
	ledger_charge(tier, (uint64_t)count_pages(moved.pages) * SLOT_BYTES);
	tier_unlock(tier);

	int result = disk_move_tags(&tier->disk, &parcel, false);

	memcpy(moved.tags, parcel.tags, sizeof(moved.tags));
	result = result ? result : disk_move_pages(&tier->disk, &parcel, false);
	result = result ? result : disk_move_pages(&tier->disk, &moved, true);
	result = result ? result : disk_move_tags(&tier->disk, &moved, true);
	tier_lock(tier);

	uint64_t kept = result ? 0 : unit->present;

	if (result)
		note_failure(tier, result);
	unit_drop(unit, parcel.pages);
	commit(tier, unit, &moved, kept);
	unit->serial = ++tier->serial;
}

void storing_compact(struct tier *tier)
{
	uint32_t limit = tier->space.limit;

	for (struct table_item *item = NULL; (item = table_next(&tier->units, item));)
		relocate(tier, CONTAINER_OF(item, struct unit, item));
	storing_clear_stale(tier);
	tier->space.high = limit;
	tier_unlock(tier);

	int result = disk_truncate(&tier->disk, limit);

	tier_lock(tier);
	if (result)
		note_failure(tier, result);
}
