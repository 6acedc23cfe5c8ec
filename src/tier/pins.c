/* A list of paths, the table of the places that they come to, and their file. */
#include "tier/pins.h"

#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

#include "tier/index.h"
#include "util/size.h"
#include "util/text.h"

/* In the file, the path and its terminator follow. */
struct pin_head {
	uint64_t checksum, bytes, path_bytes;
};

size_t pins_most_bytes(uint64_t size_bytes)
{
	return CLAMP(size_bytes / 1024, 16 * KIB, 16 * MIB);
}

static void mark(struct tier *tier, struct folder *folder, uint64_t name)
{
	struct place *place = folder && !place_find(&tier->pinned, folder, name)
				      ? calloc(1, sizeof(*place))
				      : NULL;

	if (place)
		place_move(tier, &tier->pinned, place, folder, name);
	if (place && !place->folder)
		free(place);
}

static void unmark_all(struct tier *tier)
{
	for (struct table_item *item = table_next(&tier->pinned, NULL), *next; item; item = next) {
		next = table_next(&tier->pinned, item);
		folder_put(tier, ((struct place *)item)->folder);
		free(item);
	}
	table_free(&tier->pinned);
}

/* The records on the way to a pin are held too, or it could not be reached offline. */
static void mark_pin(struct tier *tier, const struct pin *pin)
{
	uint64_t name;
	struct folder *folder = folder_of(tier, pin->path, true, &name);

	mark(tier, folder, name);
	for (struct folder *above = folder; above; above = above->place.folder)
		mark(tier, above, RECORD_NAME);
	folder_put(tier, folder);
}

static void note_change(struct tier *tier)
{
	const struct pin *pin;

	unmark_all(tier);
	TAILQ_FOREACH(pin, &tier->pins, entry)
		mark_pin(tier, pin);
	tier->pins_changed = tier->holds_changed = true;
}

bool pins_cover(const struct tier_file *file)
{
	const struct tier *tier = file->tier;
	const struct pin *first = TAILQ_FIRST(&tier->pins);
	const struct place *place = &file->place;
	bool is_marked = first && !*first->path;

	if (!first || (!file->is_record && file->pass < tier->swept_pass))
		return false;
	for (; place->folder; place = &place->folder->place)
		is_marked = is_marked || place_find(&tier->pinned, place->folder, place->name);
	return is_marked && place == &tier->root.place;
}

uint64_t pins_total_bytes(const struct tier *tier)
{
	const struct pin *pin;
	uint64_t bytes = 0;

	TAILQ_FOREACH(pin, &tier->pins, entry)
		bytes += pin->bytes;
	return bytes;
}

static struct pin *add(struct tier *tier, const char *path, uint64_t bytes)
{
	struct pin *pin = malloc(sizeof(*pin));
	char *copy = strdup(path);

	if (!pin || !copy) {
		free(pin);
		free(copy);
		return NULL;
	}
	*pin = (struct pin){ .path = copy, .bytes = bytes };
	TAILQ_INSERT_TAIL(&tier->pins, pin, entry);
	return pin;
}

static size_t remove_within(struct tier *tier, const char *top, const struct pin *spared)
{
	size_t count = 0;

	for (struct pin *pin = TAILQ_FIRST(&tier->pins), *next; pin; pin = next) {
		next = TAILQ_NEXT(pin, entry);
		if (pin == spared || !path_is_within(pin->path, top))
			continue;
		TAILQ_REMOVE(&tier->pins, pin, entry);
		free(pin->path);
		free(pin);
		count++;
	}
	return count;
}

static size_t saved_bytes(const char *path)
{
	return sizeof(struct pin_head) + strlen(path) + 1;
}

/* No pin lies within another: the outer one stands for both. */
static int pin_locked(struct tier *tier, const char *path, uint64_t bytes, struct error *error)
{
	uint64_t others = 0, file_bytes = saved_bytes(path);
	struct pin *pin, *same = NULL;

	TAILQ_FOREACH(pin, &tier->pins, entry) {
		same = strcmp(pin->path, path) != 0 ? same : pin;
		if (pin != same && path_is_within(path, pin->path))
			return 0;
		others += path_is_within(pin->path, path) ? 0 : pin->bytes;
		file_bytes += path_is_within(pin->path, path) ? 0 : saved_bytes(pin->path);
	}

	struct size_text needed = size_text(bytes), room = size_text(tier->status.room_bytes),
			 taken = size_text(others), size = size_text(tier->config.size_bytes);

	if (others + bytes > tier->status.room_bytes)
		return FAIL(
			error,
			"it needs %s, but cache_size=%s and min_free leave room for %s, of which "
			"other pins take %s",
			needed.text, size.text, room.text, taken.text);
	if (file_bytes > pins_most_bytes(tier->config.size_bytes))
		return FAIL(error, "there are too many pins for cache_size=%s; pin their directory",
			    size.text);
	if (same) {
		tier->pins_changed |= same->bytes != bytes;
		same->bytes = bytes;
		return 0;
	}
	if (!(pin = add(tier, path, bytes)))
		return FAIL(error, "out of memory");
	if (remove_within(tier, path, pin))
		note_change(tier);
	mark_pin(tier, pin);
	tier->pins_changed = true;
	return 0;
}

int tier_pin(struct tier *tier, const char *path, uint64_t bytes, struct error *error)
{
	tier_lock(tier);

	int result = pin_locked(tier, path, bytes, error);

	tier_unlock(tier);
	return result;
}

void tier_resize_pin(struct tier *tier, const char *path, uint64_t bytes)
{
	struct pin *pin;

	tier_lock(tier);
	TAILQ_FOREACH(pin, &tier->pins, entry) {
		if (pin->bytes != bytes && !strcmp(pin->path, path)) {
			pin->bytes = bytes;
			tier->pins_changed = true;
		}
	}
	tier_unlock(tier);
}

size_t tier_unpin(struct tier *tier, const char *path)
{
	tier_lock(tier);

	size_t count = remove_within(tier, path, NULL);

	note_change(tier);
	tier_unlock(tier);
	return count;
}

static bool move_pin(struct pin *pin, const char *from, const char *to)
{
	char *path;

	if (!path_is_within(pin->path, from) ||
	    asprintf(&path, "%s%s", to, pin->path + strlen(from)) < 0)
		return false;
	free(pin->path);
	pin->path = path;
	return true;
}

void pins_follow_rename(struct tier *tier, const char *from, const char *to, bool exchange)
{
	bool moved = false, concerns = false;
	struct pin *pin;

	TAILQ_FOREACH(pin, &tier->pins, entry) {
		moved |= move_pin(pin, from, to) || (exchange && move_pin(pin, to, from)) ||
			 path_is_within(pin->path, to);
		concerns |= path_is_within(from, pin->path) != path_is_within(to, pin->path);
	}
	if (moved)
		note_change(tier);
	tier->holds_changed |= concerns;
	tier->pins_lack_pages |= moved || concerns;
}

bool tier_copy_pins(struct tier *tier, struct tier_pins *pins)
{
	const struct pin *pin;
	size_t room = 0;
	bool good = true;

	*pins = (struct tier_pins){ 0 };
	tier_lock(tier);
	for (pin = TAILQ_FIRST(&tier->pins); pin && good; pin = TAILQ_NEXT(pin, entry)) {
		char *path =
			ARRAY_RESERVE(pins->list, room, pins->count) ? strdup(pin->path) : NULL;

		if ((good = path))
			pins->list[pins->count++] = (struct tier_pin){ path, pin->bytes };
	}
	tier_unlock(tier);
	if (!good)
		tier_free_pins(pins);
	return good;
}

void tier_free_pins(struct tier_pins *pins)
{
	while (pins->count)
		free(pins->list[--pins->count].path);
	free(pins->list);
	pins->list = NULL;
}

bool tier_pins_need_work(struct tier *tier)
{
	tier_lock(tier);

	bool needs = tier->pins_lack_pages;

	tier->pins_lack_pages = false;
	tier_unlock(tier);
	return needs;
}

void tier_begin_pass(struct tier *tier)
{
	tier_lock(tier);
	tier->pass++;
	tier_unlock(tier);
}

void tier_end_pass(struct tier *tier)
{
	tier_lock(tier);
	tier->swept_pass = tier->pass;
	tier->holds_changed = true;
	tier_unlock(tier);
}

static uint64_t checksum_of(const char *saved, size_t path_bytes)
{
	return XXH3_64bits(saved + sizeof(uint64_t),
			   sizeof(struct pin_head) - sizeof(uint64_t) + path_bytes);
}

/* After a pin that is damaged, it looks for the next at every byte. */
void pins_load(struct tier *tier)
{
	size_t bytes, at = 0;
	char *data = tier_directory_read(tier->directory, TIER_PINS, pins_most_bytes(UINT64_MAX),
					 &bytes);
	bool is_damaged = false;

	while (data && at < bytes) {
		struct pin_head head = { 0 };
		size_t rest = bytes - at - MIN(sizeof(head), bytes - at);

		memcpy(&head, data + at, MIN(sizeof(head), bytes - at));

		bool good = head.path_bytes && head.path_bytes <= MIN(rest, PATH_MAX) &&
			    head.checksum == checksum_of(data + at, head.path_bytes);

		if (good)
			add(tier, data + at + sizeof(head), head.bytes);
		is_damaged |= !good;
		at += good ? sizeof(head) + head.path_bytes : 1;
	}
	if (is_damaged)
		log_warning("cache_dir=%s: a pin is damaged; see mlcachectl pin --list",
			    tier->directory->path);
	free(data);
	note_change(tier);
	tier->pins_changed = is_damaged;
}

void pins_save(struct tier *tier)
{
	const struct pin *pin;
	size_t bytes = 0;

	TAILQ_FOREACH(pin, &tier->pins, entry)
		bytes += saved_bytes(pin->path);

	char *data = tier->pins_changed ? malloc(bytes + 1) : NULL, *end = data;

	if (!data)
		return;
	TAILQ_FOREACH(pin, &tier->pins, entry) {
		struct pin_head head = { 0, pin->bytes, strlen(pin->path) + 1 };

		memcpy(mempcpy(end, &head, sizeof(head)), pin->path, head.path_bytes);
		head.checksum = checksum_of(end, head.path_bytes);
		end = (char *)mempcpy(end, &head, sizeof(head)) + head.path_bytes;
	}
	tier->pins_changed = false;
	tier_unlock(tier);

	int result = tier_directory_write(tier->directory, TIER_PINS, data, bytes);

	free(data);
	tier_lock(tier);
	tier->pins_changed |= result != 0;
	if (result)
		tier_complain(tier, "cannot save the pins", strerror(-result));
}

void pins_free(struct tier *tier)
{
	remove_within(tier, "", NULL);
	unmark_all(tier);
}
