/* Three tables, and the lifetimes of what is in them. */
#include "tier/index.h"

#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

/* The keeper hears of hits in batches. */
enum { NEWS_BATCH = 64 };

static uint64_t place_hash(const struct folder *folder, uint64_t name)
{
	return hash_u64(folder->id + name);
}

struct place *place_find(const struct table *table, const struct folder *folder, uint64_t name)
{
	for (struct table_item *item = NULL;
	     folder && (item = table_find(table, place_hash(folder, name), item));) {
		struct place *place = CONTAINER_OF(item, struct place, item);

		if (place->folder == folder && place->name == name)
			return place;
	}
	return NULL;
}

void folder_put(struct tier *tier, struct folder *folder)
{
	while (folder && !--folder->references) {
		struct folder *parent = folder->place.folder;

		if (parent)
			table_remove(&tier->folders, &folder->place.item);
		free(folder);
		folder = parent;
	}
}

void place_move(struct tier *tier, struct table *table, struct place *place, struct folder *folder,
		uint64_t name)
{
	struct folder *former = place->folder;

	if (former)
		table_remove(table, &place->item);
	place->folder =
		folder && table_add(table, &place->item, place_hash(folder, name)) ? folder : NULL;
	place->name = name;
	if (place->folder)
		folder->references++;
	tier->folders_changed |= table == &tier->folders;
	folder_put(tier, former);
}

struct folder *folder_create(uint64_t id)
{
	struct folder *folder = calloc(1, sizeof(*folder));

	if (folder)
		*folder = (struct folder){ .id = id, .references = 1 };
	return folder;
}

static uint64_t name_of(const struct tier *tier, const char *text, size_t length)
{
	return XXH3_64bits_withSeed(text, length, tier->directory->secret) | 1;
}

/* Takes the parent's reference. */
static struct folder *descend(struct tier *tier, struct folder *parent, uint64_t name, bool makes)
{
	struct folder *folder = (struct folder *)place_find(&tier->folders, parent, name);

	if (folder)
		folder->references++;
	else if (parent && makes && (folder = folder_create(random_next(&tier->random))))
		place_move(tier, &tier->folders, &folder->place, parent, name);
	folder_put(tier, parent);
	return folder;
}

struct folder *folder_of(struct tier *tier, const char *path, bool makes, uint64_t *name)
{
	struct folder *folder = &tier->root;

	folder->references++;
	for (const char *slash; (slash = strchr(path, '/')); path = slash + 1)
		folder = descend(tier, folder, name_of(tier, path, slash - path), makes);
	*name = name_of(tier, path, strlen(path));
	return folder;
}

struct folder *folder_of_record(struct tier *tier, const char *path, bool makes)
{
	uint64_t name;
	struct folder *parent = folder_of(tier, path, makes, &name);

	return *path ? descend(tier, parent, name, makes) : parent;
}

struct tier_file *file_find(const struct tier *tier, const struct folder *folder, uint64_t name)
{
	return (struct tier_file *)place_find(&tier->files, folder, name);
}

struct tier_file *file_create(struct tier *tier, struct folder *folder, uint64_t name,
			      uint64_t version)
{
	struct tier_file *file = folder ? malloc(sizeof(*file)) : NULL;

	if (!file)
		return NULL;
	*file = (struct tier_file){ .tier = tier,
				    .version = version,
				    .nonce = random_next(&tier->random),
				    .key = place_hash(folder, name) >> 32,
				    .pass = tier->pass,
				    .is_record = name == RECORD_NAME };
	place_move(tier, &tier->files, &file->place, folder, name);
	return file;
}

void file_review(struct tier_file *file)
{
	struct tier *tier = file->tier;

	if (file->holds || file->staged || !LIST_EMPTY(&file->units) ||
	    (tier->is_loading && file->has_changed && file->place.folder))
		return;
	if (file->settles_ns)
		TAILQ_REMOVE(&tier->settling, file, in_settling);
	place_move(tier, &tier->files, &file->place, NULL, 0);
	free(file);
}

struct tag file_tag(const struct tier_file *file)
{
	const struct folder *folder = file->place.folder;

	if (!folder || file->settles_ns)
		return (struct tag){ 0 };
	return (struct tag){ .name = file->place.name,
			     .version = file->version,
			     .folder = (uint32_t)folder->id };
}

uint64_t file_label(const struct tier_file *file)
{
	if (!file_tag(file).version)
		return file->nonce;

	uint64_t facts[] = { file->place.folder->id, file->place.name, file->version };

	return XXH3_64bits_withSeed(facts, sizeof(facts), file->tier->directory->secret);
}

static uint64_t unit_hash(const struct tier_file *file, uint32_t index)
{
	return hash_u64(file->nonce + index);
}

struct unit *unit_find(const struct tier_file *file, uint32_t index)
{
	for (struct table_item *item = NULL;
	     (item = table_find(&file->tier->units, unit_hash(file, index), item));) {
		struct unit *unit = CONTAINER_OF(item, struct unit, item);

		if (unit->file == file && unit->index == index)
			return unit;
	}
	return NULL;
}

struct unit *unit_create(struct tier_file *file, uint32_t index)
{
	struct unit *unit = calloc(1, sizeof(*unit));

	if (!unit || !table_add(&file->tier->units, &unit->item, unit_hash(file, index))) {
		free(unit);
		return NULL;
	}
	unit->file = file;
	unit->index = index;
	unit->claim = (struct claim){ ((uint64_t)file->key << 32) + index, NONE };
	LIST_INSERT_HEAD(&file->units, unit, in_file);
	return unit;
}

void unit_free(struct unit *unit)
{
	struct tier_file *file = unit->file;

	unit_drop(unit, UINT64_MAX);
	unit_take_from_news(unit);
	table_remove(&file->tier->units, &unit->item);
	LIST_REMOVE(unit, in_file);
	free(unit->slots);
	free(unit);
	file_review(file);
}

void unit_locate(const struct unit *unit, struct parcel *parcel)
{
	parcel->pages &= unit->present;
	parcel->first = unit->index * UNIT_PAGES;
	for_each_page(i, parcel->pages)
		parcel->slots[i] = unit->slots[count_pages(unit->present & (page_bit(i) - 1))];
}

static void count(struct tier_file *file, int pages)
{
	file->pages += pages;
	file->tier->record_pages += file->is_record ? pages : 0;
}

bool unit_add_pages(struct unit *unit, uint64_t pages, const uint32_t *slots)
{
	uint32_t *all = pages ? malloc(count_pages(unit->present | pages) * sizeof(*all)) : NULL;
	uint32_t old = 0, next = 0;

	if (!all)
		return !pages;
	for_each_page(i, unit->present | pages)
		all[next++] = pages & page_bit(i) ? slots[i] : unit->slots[old++];
	free(unit->slots);
	unit->slots = all;
	unit->present |= pages;
	count(unit->file, (int)count_pages(pages));
	return true;
}

void unit_drop(struct unit *unit, uint64_t pages)
{
	uint32_t old = 0, next = 0;

	if (!(unit->present & pages))
		return;
	for_each_page(i, unit->present) {
		uint32_t slot = unit->slots[old++];

		if (pages & page_bit(i))
			space_give(&unit->file->tier->space, slot);
		else
			unit->slots[next++] = slot;
	}
	unit->present &= ~pages;
	count(unit->file, (int)next - (int)old);
	if (!unit->present)
		unit_make_news(unit);
}

void unit_make_news(struct unit *unit)
{
	struct tier *tier = unit->file->tier;

	if (unit->is_news)
		return;
	unit->is_news = true;
	TAILQ_INSERT_TAIL(&tier->news, unit, in_news);
	if (++tier->news_count == NEWS_BATCH)
		pthread_cond_signal(&tier->wake);
}

void unit_take_from_news(struct unit *unit)
{
	if (unit->is_news)
		TAILQ_REMOVE(&unit->file->tier->news, unit, in_news);
	unit->file->tier->news_count -= unit->is_news;
	unit->is_news = false;
}

void index_free(struct tier *tier)
{
	for (struct table_item *item = NULL; (item = table_next(&tier->units, item));)
		unit_make_news(CONTAINER_OF(item, struct unit, item));
	for (struct unit *unit = TAILQ_FIRST(&tier->news), *next; unit; unit = next) {
		next = TAILQ_NEXT(unit, in_news);
		unit_free(unit);
	}
	table_free(&tier->units);
	table_free(&tier->files);
	table_free(&tier->folders);
}
