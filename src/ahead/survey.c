/* A tree of spots. */
#include "ahead/survey.h"

#include <stdlib.h>
#include <string.h>

/* How many spots one traversal looks at, and how far down it goes. */
enum { MOST_STEPS = 4096, MOST_LEVELS = 32 };

void survey_clear(struct survey *survey)
{
	for (struct table_item *item = table_next(&survey->table, NULL), *next; item; item = next) {
		next = table_next(&survey->table, item);
		free(((struct spot *)item)->children);
		free(item);
	}
	table_free(&survey->table);
	survey->root = NULL;
}

void survey_prune(struct survey *survey)
{
	struct table kept = { 0 };

	if (!table_prepare(&kept)) {
		survey_clear(survey);
		return;
	}
	for (struct table_item *item = table_next(&survey->table, NULL), *next; item; item = next) {
		struct spot *spot = (struct spot *)item;

		next = table_next(&survey->table, item);
		if (!spot->is_directory) {
			free(spot);
			continue;
		}
		free(spot->children);
		spot->children = NULL;
		spot->is_bet_on = false;
		memset(spot->ranks, 0xff, sizeof(spot->ranks));
		table_add(&kept, item, item->hash);
	}
	table_free(&survey->table);
	survey->table = kept;
}

void survey_begin_pass(struct survey *survey)
{
	for (struct table_item *item = NULL; (item = table_next(&survey->table, item));)
		((struct spot *)item)->marks.is_done[QUARRY_FILES] = false;
}

static struct spot *child_of(struct survey *survey, struct spot *parent, const char *name,
			     size_t length, bool is_directory)
{
	uint64_t hash = (uintptr_t)parent;

	for (size_t i = 0; i < length; i++)
		hash = (hash ^ (unsigned char)name[i]) * 0x100000001b3;
	hash = hash_u64(hash + is_directory);

	struct spot *spot = (struct spot *)table_find(&survey->table, hash, NULL);

	if (spot || !(spot = calloc(1, sizeof(*spot) + length + 1)))
		return spot && spot->parent == parent ? spot : NULL;
	*spot = (struct spot){ .parent = parent,
			       .ranks = { NONE, NONE, NONE },
			       .is_directory = is_directory };
	memcpy(spot->name, name, length);
	if (table_add(&survey->table, &spot->item, hash))
		return spot;
	free(spot);
	return NULL;
}

struct spot *survey_spot(struct survey *survey, const char *path, bool is_directory)
{
	struct spot *spot = survey->root = child_of(survey, NULL, "", 0, true);

	while (spot && *path) {
		size_t length = strcspn(path, "/");

		spot = child_of(survey, spot, path, length, is_directory || path[length]);
		path += length + (path[length] == '/');
	}
	return spot;
}

bool survey_path(const struct spot *spot, char *path)
{
	size_t length = 0;

	for (const struct spot *at = spot; at->parent; at = at->parent)
		length += strlen(at->name) + 1;
	if (length > PATH_MAX)
		return false;
	*path = '\0';
	for (char end = '\0'; spot->parent; spot = spot->parent, end = '/') {
		path[--length] = end;
		length -= strlen(spot->name);
		memcpy(path + length, spot->name, strlen(spot->name));
	}
	return true;
}

static int by_name(const void *a, const void *b)
{
	return strcmp((*(struct spot *const *)a)->name, (*(struct spot *const *)b)->name);
}

static int by_number(const void *a, const void *b)
{
	const struct spot *x = *(struct spot *const *)a, *y = *(struct spot *const *)b;

	return x->number != y->number ? COMPARE(x->number, y->number)
				      : COMPARE(x->ranks[ORDER_LISTED], y->ranks[ORDER_LISTED]);
}

void survey_learn(struct survey *survey, struct spot *directory, const struct survey_entry *entries,
		  uint32_t count)
{
	static int (*const comparisons[ORDERS])(const void *, const void *) = { NULL, by_name,
										by_number };
	struct spot **children =
		directory->children ? NULL : calloc((size_t)ORDERS * count + 1, sizeof(void *));
	uint32_t kept = 0;

	if (!children)
		return;
	for (uint32_t i = 0; i < count; i++) {
		const struct survey_entry *entry = &entries[i];
		struct spot *child = child_of(survey, directory, entry->name, strlen(entry->name),
					      entry->is_directory);

		if (child) {
			child->number = entry->number;
			children[kept++] = child;
		}
	}
	for (size_t order = 0; order < ORDERS; order++) {
		struct spot **sorted =
			memmove(children + order * kept, children, kept * sizeof(void *));

		if (comparisons[order])
			qsort(sorted, kept, sizeof(void *), comparisons[order]);
		for (uint32_t rank = 0; rank < kept; rank++)
			sorted[rank]->ranks[order] = rank;
	}
	directory->children = children;
	directory->count = kept;
}

/*
 * Goes through a directory from a rank on, and what is below it. A program may take a directory's
 * files before its subdirectories, so it then comes round to those that are earlier.
 */
static bool go_through(struct spot *directory, uint32_t start, const struct traversal *traversal,
		       uint32_t *steps)
{
	struct level {
		const struct spot *directory;
		uint32_t next, end;
	} levels[MOST_LEVELS] = { { directory, start, start + directory->count } }, *level = levels;

	for (;;) {
		for (; level->next == level->end; level--)
			if (level == levels)
				return true;

		uint32_t count = level->directory->count, rank = level->next++;
		struct spot *spot =
			level->directory->children[(size_t)traversal->order * count + rank % count];
		bool is_wanted = spot->is_directory
					 ? spot_is_in_walk(directory)
					 : traversal->quarry == QUARRY_FILES && rank < count;

		if (++*steps > MOST_STEPS)
			return false;
		if (!is_wanted || spot->marks.is_done[traversal->quarry])
			continue;
		if (!traversal->visit(traversal->context, spot))
			return false;
		if (spot->children && level + 1 < levels + MOST_LEVELS)
			*++level = (struct level){ spot, 0, spot->count };
	}
}

struct spot *survey_go_on(struct spot *from, const struct traversal *traversal)
{
	struct spot *unknown = from->is_directory && !from->children ? from : NULL;
	uint32_t steps = 0;

	if (from->children && !go_through(from, 0, traversal, &steps))
		return NULL;
	for (; from->parent && (!from->is_directory || from->marks.follows_parent);
	     from = from->parent) {
		uint32_t rank = from->ranks[traversal->order];

		if (!from->parent->children)
			return from->parent;
		if (!go_through(from->parent, rank == NONE ? 0 : rank + 1, traversal, &steps))
			break;
	}
	return unknown;
}
