/* A tag is taken at its word here. The checksum has the last one, when the page is read. */
#include "tier/loading.h"

#include <stdlib.h>
#include <string.h>

#include "tier/index.h"

enum { SLICE_TAGS = UNIT_PAGES * PAGE_BYTES / sizeof(struct tag) };

static bool are_of_one_unit(const struct tag *a, const struct tag *b)
{
	return a->name == b->name && a->version == b->version && a->folder == b->folder &&
	       a->page / UNIT_PAGES == b->page / UNIT_PAGES;
}

/* The unit that a tag's page belongs in; NULL if it is of no file, or of another version. */
static struct unit *unit_for(struct tier *tier, const struct saved_folders *folders,
			     const struct tag *tag)
{
	struct folder *folder = folders_find(tier, folders, tag->folder);
	struct tier_file *file = file_find(tier, folder, tag->name);
	struct unit *unit = NULL;

	if (!file && !(file = file_create(tier, folder, tag->name, tag->version)))
		return NULL;
	if (!file->has_changed && file->version == tag->version &&
	    ((unit = unit_find(file, tag->page / UNIT_PAGES)) ||
	     (unit = unit_create(file, tag->page / UNIT_PAGES))))
		unit->label = file_label(file);
	file_review(file);
	return unit;
}

/* Takes the tags of one unit that start a slice. Returns how many those are. */
static uint32_t take_run(struct tier *tier, const struct saved_folders *folders,
			 const struct tag *tags, uint32_t slot, uint32_t most)
{
	struct unit *unit = unit_for(tier, folders, tags);
	uint32_t slots[UNIT_PAGES], count = 0;
	uint64_t pages = 0;

	for (; count < most && are_of_one_unit(tags, tags + count); count++) {
		uint32_t i = tags[count].page % UNIT_PAGES;

		if (!unit || (unit->present | pages) & page_bit(i)) {
			space_mark_stale(&tier->space, slot + count);
		} else {
			pages |= page_bit(i);
			space_mark(&tier->space, slots[i] = slot + count);
		}
	}
	if (unit && !unit_add_pages(unit, pages, slots)) {
		for_each_page(i, pages)
			space_give(&tier->space, slots[i]);
		unit_make_news(unit);
	}
	return count;
}

/* Those that lasted only to say that they had changed. */
static void review_files(struct tier *tier)
{
	struct tier_file **files = calloc(tier->files.count + 1, sizeof(void *));
	size_t count = 0;

	for (struct table_item *item = NULL; files && (item = table_next(&tier->files, item));)
		files[count++] = (struct tier_file *)item;
	while (count)
		file_review(files[--count]);
	free(files);
}

void loading_run(struct tier *tier, struct saved_folders *folders)
{
	struct tag *tags = (void *)tier->buffer;

	for (uint32_t slot = 0, end = tier->space.high, count; slot < end; slot += count) {
		count = MIN(end - slot, SLICE_TAGS);
		tier_unlock(tier);

		int result = disk_read_tags(&tier->disk, slot, tags, count);

		tier_lock(tier);
		if (result)
			tier_complain(tier, "cannot read the index", strerror(-result));
		for (uint32_t i = 0; i < count;) {
			if (result)
				space_mark_stale(&tier->space, slot + i);
			i += result || !tags[i].version
				     ? 1
				     : take_run(tier, folders, tags + i, slot + i, count - i);
		}
	}
	tier->is_loading = false;
	tier->holds_changed = true;
	review_files(tier);
	folders_release(tier, folders);
	pthread_cond_broadcast(&tier->progressed);
}
