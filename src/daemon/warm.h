/* The warm start: choosing the best of the saved blocks, and reading them back in disk order. */
#pragma once

#include <stdatomic.h>

#include "tree/handles.h"

/* Starts zeroed but for `limit`. */
struct warm_plan {
	size_t limit; /* blocks that fit */
	struct policy_note *notes;
	size_t note_count, note_room;
	struct warm_file *files;
	size_t file_count, file_room;
};

/* These return false if there is no memory. */
bool warm_add_notes(struct warm_plan *plan, const struct policy_note *notes, size_t count);
bool warm_add_file(struct warm_plan *plan, uint64_t key, const char *path);

/* Reads until it is done or the cache is full, and returns true; or until `stop` is set. */
bool warm_run(struct warm_plan *plan, struct tree *tree, const atomic_bool *stop);
void warm_free(struct warm_plan *plan);
