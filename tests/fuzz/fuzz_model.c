/*
 * libFuzzer target: saved state. An input that starts like a database is read as one. Any other is
 * a policy's number, and then bytes for its model and notes; what it accepts must be safe to run.
 */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "policies/parts/shadow_cache.h"
#include "policies/registry.h"
#include "store/store.h"

enum { FRAMES = 8, PRELOADED = 4 };

static bool visit_file(void *context, const struct store_file *file)
{
	return (*(size_t *)context += strlen(file->path));
}

static bool visit_notes(void *context, struct policy_note *notes, size_t count)
{
	return (*(size_t *)context += count && notes[count - 1].uses);
}

static void read_database(const uint8_t *data, size_t size)
{
	char path[] = "/dev/shm/mlcachefs-fuzz.XXXXXX";
	int fd = mkstemp(path);
	struct store *store;
	struct error error;
	size_t sum = 0;

	if (write(fd, data, size) == (ssize_t)size && !store_open(path, false, &store, &error)) {
		free(store_get_model(store, "mlclock", &size));
		store_each_file(store, visit_file, &sum);
		store_each_notes(store, false, visit_notes, &sum);
		store_close(store, &error);
	}
	close(fd);
	unlink(path);
}

static void run_policy(const struct policy_type *type, const uint8_t *data, size_t size)
{
	struct policy *policy =
		policy_create(type, &(struct policy_config){ .frames = FRAMES, .miniature = true });
	float *model = calloc(policy->model_size + 1, sizeof(float));
	struct shadow_cache shadow;

	memcpy(model, data, MIN(size, policy->model_size * sizeof(float)));
	policy_load_model(policy, model, policy->model_size);
	shadow_cache_init(&shadow, &policy->arena, policy);
	for (uint32_t frame = 0;
	     frame < PRELOADED && (frame + 1) * sizeof(struct policy_note) <= size; frame++) {
		struct policy_note note;

		memcpy(&note, data + frame * sizeof(note), sizeof(note));
		note.score = note.score >= -1e38f && note.score <= 1e38f
				     ? note.score
				     : 0; /* as the store does */
		policy_restore(policy, NONE, &note);
		policy_restore(policy, frame, &note);
		keymap_add(&shadow.map, note.key, frame);
	}
	for (size_t i = 0; i < MIN(size, 64); i++)
		shadow_cache_access(&shadow, &(struct policy_access){ .key = data[i] % 32,
								      .blocks = 1,
								      .write = data[i] > 200 });
	free(model);
	policy_destroy(policy);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	size_t count = 1;

	while (policy_registry[count])
		count++;
	if (size > 6 && !memcmp(data, "SQLite", 6))
		read_database(data, size);
	else if (size)
		run_policy(policy_registry[*data % count], data + 1, size - 1);
	return 0;
}
