/* The warm start. Only the choice of blocks is saved, so whatever it reads is current. */
#include "daemon/warm.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

#include "cache/learned.h"
#include "tree/opening.h"

struct warm_file {
	uint64_t key;
	char *path;
};

static int best_first(const void *a, const void *b)
{
	return COMPARE(((const struct policy_note *)b)->score,
		       ((const struct policy_note *)a)->score);
}

static int by_key(const void *a, const void *b)
{
	return COMPARE(((const struct policy_note *)a)->key, ((const struct policy_note *)b)->key);
}

static void keep_best(struct warm_plan *plan)
{
	if (plan->note_count <= plan->limit)
		return;
	qsort(plan->notes, plan->note_count, sizeof(*plan->notes), best_first);
	plan->note_count = plan->limit;
}

bool warm_add_notes(struct warm_plan *plan, const struct policy_note *notes, size_t count)
{
	if (plan->note_count >= 2 * plan->limit)
		keep_best(plan);
	for (size_t i = 0; i < count; i++) {
		if (!ARRAY_RESERVE(plan->notes, plan->note_room, plan->note_count))
			return false;
		plan->notes[plan->note_count++] = notes[i];
	}
	return true;
}

bool warm_add_file(struct warm_plan *plan, uint64_t key, const char *path)
{
	if (!ARRAY_RESERVE(plan->files, plan->file_room, plan->file_count))
		return false;
	plan->files[plan->file_count] = (struct warm_file){ key, strdup(path) };
	return plan->files[plan->file_count++].path;
}

/* The number of notes whose key is less than this. */
static size_t notes_below(const struct warm_plan *plan, uint64_t key)
{
	size_t low = 0, high = plan->note_count;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (plan->notes[middle].key < key)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

/* Returns false once the cache has no room. */
static bool warm_file(const struct warm_plan *plan, struct tree *tree,
		      const struct warm_file *saved, const atomic_bool *stop)
{
	size_t at = notes_below(plan, saved->key), end = notes_below(plan, saved->key | UINT32_MAX);
	struct handle handle;
	size_t taken = 1;

	if (at == end || handle_open_path(tree, saved->path, O_RDONLY, &handle))
		return true;
	for (; at < end && taken && !*stop; at += taken)
		taken = cache_restore_blocks(tree->cache, handle.blocks, plan->notes + at,
					     end - at);
	handle_close(tree, &handle);
	return taken;
}

bool warm_run(struct warm_plan *plan, struct tree *tree, const atomic_bool *stop)
{
	if (!plan->note_count)
		return true;
	keep_best(plan);
	qsort(plan->notes, plan->note_count, sizeof(*plan->notes), by_key);
	for (size_t i = 0; i < plan->file_count && !*stop; i++)
		if (!warm_file(plan, tree, &plan->files[i], stop))
			break;
	return !*stop;
}

void warm_free(struct warm_plan *plan)
{
	for (size_t i = 0; i < plan->file_count; i++)
		free(plan->files[i].path);
	free(plan->files);
	free(plan->notes);
}
