/* Opening files, and following their changes of version and of name. */
#include <string.h>
#include <xxhash.h>

#include "tier/index.h"
#include "tier/pins.h"

/*
 * A new name or version means new tags for every page. So they wait until the file is left alone,
 * and the longer the larger it is, if that is not the first time.
 */
#define SETTLE_NS (2 * NS_PER_S)
#define SETTLE_NS_PER_PAGE (200 * NS_PER_US)

uint64_t tier_version(const struct tier *tier, const void *evidence, size_t bytes)
{
	return (XXH3_64bits_withSeed(evidence, bytes, tier->directory->secret) | 2) & ~TIER_DOUBTED;
}

static void drop_range(struct tier_file *file, uint64_t first, uint64_t end)
{
	struct tier *tier = file->tier;
	uint64_t units = divide_up(end - first, UNIT_PAGES);
	bool had_stale = tier->space.stale_count;
	struct delivery *delivery;
	struct unit *unit;

	file->drops++;
	file->has_changed = true;
	if (units > file->pages / UNIT_PAGES + 2) {
		LIST_FOREACH(unit, &file->units, in_file)
			unit_drop(unit, pages_within(unit->index, first, end));
	} else {
		for (uint64_t index = first / UNIT_PAGES; index * UNIT_PAGES < end; index++)
			if ((unit = unit_find(file, index)))
				unit_drop(unit, pages_within(index, first, end));
	}
	for (delivery = file->staged ? STAILQ_FIRST(&tier->deliveries) : NULL; delivery;
	     delivery = STAILQ_NEXT(delivery, entry))
		if (delivery->file == file)
			delivery->pages &= ~pages_within(delivery->index, first, end);
	tier->pins_lack_pages = tier->pins_lack_pages || (!file->is_record && pins_cover(file));
	if (!had_stale && tier->space.stale_count)
		pthread_cond_signal(&tier->wake);
}

void tier_drop(struct tier_file *file, uint64_t offset, uint64_t bytes)
{
	uint64_t first = offset / PAGE_BYTES,
		 end = divide_up(offset + MIN(bytes, UINT64_MAX - offset), PAGE_BYTES);

	if (!file)
		return;
	tier_lock(file->tier);
	drop_range(file, MIN(first, UINT32_MAX), MIN(end, UINT32_MAX));
	tier_unlock(file->tier);
}

static void unsettle(struct tier_file *file)
{
	if (!file->settles_ns)
		TAILQ_INSERT_TAIL(&file->tier->settling, file, in_settling);
	file->settles_ns = now_ns() + SETTLE_NS +
			   (file->was_relabelled ? file->pages * SETTLE_NS_PER_PAGE : 0);
	file->has_changed = true;
}

static void renew(struct tier_file *file, uint64_t version)
{
	drop_range(file, 0, UINT32_MAX);
	if (file->settles_ns)
		TAILQ_REMOVE(&file->tier->settling, file, in_settling);
	file->settles_ns = 0;
	file->version = version;
}

static void displace(struct tier_file *file)
{
	if (!file)
		return;
	renew(file, TIER_NO_VERSION);
	place_move(file->tier, &file->tier->files, &file->place, NULL, 0);
	file_review(file);
}

/* Leaves nothing at a place. While the index is being read, it leaves word of that. */
static void vacate(struct tier *tier, struct folder *folder, uint64_t name)
{
	struct tier_file *file;

	displace(file_find(tier, folder, name));
	if (tier->is_loading && (file = file_create(tier, folder, name, TIER_NO_VERSION)))
		file->has_changed = true;
}

/* Whatever was there is gone. */
static void settle_in(struct tier_file *file, struct folder *folder, uint64_t name)
{
	struct tier *tier = file->tier;
	struct tier_file *former = file_find(tier, folder, name);

	if (former == file)
		return;
	displace(former);
	place_move(tier, &tier->files, &file->place, folder, name);
	file->pass = tier->pass;
}

uint64_t tier_count_pages(struct tier *tier, const char *path, uint64_t version)
{
	uint64_t name, pages = 0;

	tier_lock(tier);

	struct folder *folder = folder_of(tier, path, false, &name);
	struct tier_file *file = file_find(tier, folder, name);

	if (file) {
		file->pass = tier->pass;
		pages = file->version == version ? file->pages + file->staged : 0;
	}
	folder_put(tier, folder);
	tier_unlock(tier);
	return pages;
}

struct tier_file *tier_open(struct tier *tier, const char *path, uint64_t version)
{
	uint64_t name;

	tier_lock(tier);

	struct folder *folder = folder_of(tier, path, true, &name);
	struct tier_file *file = file_find(tier, folder, name);

	if (file && file->is_owned) {
		vacate(tier, folder, name);
		file = file_find(tier, folder, name);
	}
	if (file && file->version != version)
		renew(file, version);
	if (file || (file = file_create(tier, folder, name, version))) {
		file->holds++;
		file->is_owned = true;
		file->pass = tier->pass;
	}
	folder_put(tier, folder);
	tier_unlock(tier);
	return file;
}

struct tier_file *tier_open_record(struct tier *tier, const char *path, bool replaced)
{
	tier_lock(tier);

	struct folder *folder = folder_of_record(tier, path, replaced);
	struct tier_file *file = file_find(tier, folder, RECORD_NAME);

	if (!file && replaced)
		file = file_create(tier, folder, RECORD_NAME, TIER_NO_VERSION);
	if (file && replaced)
		renew(file, random_next(&tier->random) | 2);
	if (file)
		file->holds++;
	folder_put(tier, folder);
	tier_unlock(tier);
	return file;
}

void tier_close(struct tier_file *file)
{
	struct tier *tier = file ? file->tier : NULL;

	if (!file)
		return;
	tier_lock(tier);
	file->holds--;
	file->is_owned = false;
	/* Nobody can say any more what its pages are of. */
	if (file->version == TIER_NO_VERSION)
		drop_range(file, 0, UINT32_MAX);
	file_review(file);
	tier_unlock(tier);
}

void tier_reset(struct tier_file *file, const char *path, uint64_t version)
{
	uint64_t name = 0;

	if (!file)
		return;
	tier_lock(file->tier);

	struct folder *folder = *path ? folder_of(file->tier, path, true, &name) : NULL;

	renew(file, version);
	settle_in(file, folder, name);
	folder_put(file->tier, folder);
	tier_unlock(file->tier);
}

bool tier_has_path(struct tier_file *file)
{
	if (!file)
		return false;
	tier_lock(file->tier);

	bool has_path = file->place.folder;

	tier_unlock(file->tier);
	return has_path;
}

void tier_set_version(struct tier_file *file, uint64_t version)
{
	if (!file)
		return;
	tier_lock(file->tier);
	if (version != file->version)
		unsettle(file);
	file->version = version;
	tier_unlock(file->tier);
}

/* One end of a rename, and what is there. It has a reference to each. */
struct end {
	struct folder *folder, *subfolder;
	struct tier_file *file;
	uint64_t name;
};

static struct end take_end(struct tier *tier, const char *path)
{
	struct end end = { 0 };

	end.folder = folder_of(tier, path, true, &end.name);
	end.subfolder = (struct folder *)place_find(&tier->folders, end.folder, end.name);
	if (end.subfolder) {
		end.subfolder->references++;
		place_move(tier, &tier->folders, &end.subfolder->place, NULL, 0);
	}
	if ((end.file = file_find(tier, end.folder, end.name))) {
		end.file->holds++;
		place_move(tier, &tier->files, &end.file->place, NULL, 0);
	}
	vacate(tier, end.folder, end.name);
	return end;
}

/* What was at one end goes to the other, or to nowhere if that is NULL. */
static void move_end(struct tier *tier, const struct end *end, const struct end *to)
{
	if (end->subfolder && to)
		place_move(tier, &tier->folders, &end->subfolder->place, to->folder, to->name);
	if (end->subfolder && !to)
		vacate(tier, end->subfolder, RECORD_NAME);
	folder_put(tier, end->subfolder);
	if (!end->file)
		return;
	if (to) {
		settle_in(end->file, to->folder, to->name);
		unsettle(end->file);
	} else {
		renew(end->file, TIER_NO_VERSION);
	}
	end->file->holds--;
	file_review(end->file);
}

void tier_rename(struct tier *tier, const char *from, const char *to, bool exchange)
{
	tier_lock(tier);

	struct end old = take_end(tier, from), new = take_end(tier, to);

	move_end(tier, &old, &new);
	move_end(tier, &new, exchange ? &old : NULL);
	pins_follow_rename(tier, from, to, exchange);
	folder_put(tier, old.folder);
	folder_put(tier, new.folder);
	tier_unlock(tier);
}

void tier_remove(struct tier *tier, const char *path)
{
	tier_lock(tier);

	bool folders_changed = tier->folders_changed;
	struct end end = take_end(tier, path);

	tier->folders_changed = folders_changed || end.subfolder;
	move_end(tier, &end, NULL);
	folder_put(tier, end.folder);
	tier_unlock(tier);
}
