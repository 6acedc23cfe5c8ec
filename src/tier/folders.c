/* Saving the tree of folders, and putting together as much of it as is sound. */
#include "tier/folders.h"

#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

#include "tier/index.h"

struct saved_folder {
	uint64_t id, parent_id, name, checksum;
};

/* A folder for every two pages. */
size_t folders_most_bytes(uint64_t size_bytes)
{
	return MIN(size_bytes / PAGE_BYTES / 2 * sizeof(struct saved_folder), 256 * MIB);
}

static uint64_t checksum_of(const struct tier *tier, const struct saved_folder *saved)
{
	return XXH3_64bits_withSeed(saved, offsetof(struct saved_folder, checksum),
				    tier->directory->secret);
}

/* Each starts with its id. */
static int by_short_id(const void *a, const void *b)
{
	return COMPARE((uint32_t) * (const uint64_t *)a, (uint32_t) * (const uint64_t *)b);
}

struct folder *folders_find(struct tier *tier, const struct saved_folders *saved, uint32_t id)
{
	size_t low = 0, high = saved->count;

	if (id == (uint32_t)tier->root.id)
		return &tier->root;
	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if ((uint32_t)saved->list[middle]->id < id)
			low = middle + 1;
		else
			high = middle;
	}
	return low < saved->count && (uint32_t)saved->list[low]->id == id ? saved->list[low] : NULL;
}

static bool is_within(const struct folder *folder, const struct folder *top)
{
	while (folder && folder != top)
		folder = folder->place.folder;
	return folder;
}

struct saved_folders folders_load(struct tier *tier)
{
	size_t bytes;
	struct saved_folder *all = (void *)tier_directory_read(
		tier->directory, TIER_FOLDERS, folders_most_bytes(UINT64_MAX), &bytes);
	size_t count = bytes / sizeof(*all);
	struct saved_folders saved = { all ? calloc(count + 1, sizeof(void *)) : NULL, 0 };

	if (saved.list)
		qsort(all, count, sizeof(*all), by_short_id);
	for (size_t i = 0; saved.list && i < count; i++)
		if (all[i].checksum == checksum_of(tier, &all[i]) &&
		    (saved.list[saved.count] = folder_create(all[i].id)))
			all[saved.count++] = all[i];
	for (size_t i = 0; i < saved.count; i++) {
		struct folder *parent = folders_find(tier, &saved, all[i].parent_id);

		if (parent && parent->id == all[i].parent_id && !is_within(parent, saved.list[i]) &&
		    !place_find(&tier->folders, parent, all[i].name))
			place_move(tier, &tier->folders, &saved.list[i]->place, parent,
				   all[i].name);
	}
	free(all);
	tier->folders_changed = bytes > folders_most_bytes(tier->config.size_bytes);
	return saved;
}

void folders_release(struct tier *tier, struct saved_folders *saved)
{
	while (saved->count)
		folder_put(tier, saved->list[--saved->count]);
	free(saved->list);
}

void folders_save(struct tier *tier)
{
	size_t most = MIN(tier->folders.count, folders_most_bytes(tier->config.size_bytes) /
						       sizeof(struct saved_folder)),
	       count = 0;

	if (!tier->folders_changed)
		return;

	struct saved_folder *all = calloc(most + 1, sizeof(*all));

	if ((tier->folders_lag = !all))
		return;
	for (struct table_item *item = NULL;
	     count < most && (item = table_next(&tier->folders, item));) {
		const struct folder *folder = (const struct folder *)item;

		all[count++] = (struct saved_folder){ folder->id, folder->place.folder->id,
						      folder->place.name, 0 };
	}
	tier->folders_changed = false;
	tier_unlock(tier);
	for (size_t i = 0; i < count; i++)
		all[i].checksum = checksum_of(tier, &all[i]);

	int result = tier_directory_write(tier->directory, TIER_FOLDERS, all, count * sizeof(*all));

	free(all);
	tier_lock(tier);
	tier->folders_changed |= tier->folders_lag = result;
	if (result)
		tier_complain(tier, "cannot save the folders", strerror(-result));
}
