/* mlcachectl state: what a state database holds. */
#include <inttypes.h>
#include <stdlib.h>

#include "ctl/tool.h"
#include "store/store.h"
#include "util/size.h"
#include "util/text.h"

enum { MAX_MODELS = 64 };

struct inventory {
	char backing[PATH_MAX], policy[64], block_bytes[24];
	int version;
	uint64_t files, notes[2]; /* blocks, ghosts */
	uint64_t steps, reads;
	struct {
		char name[64];
		size_t size;
	} models[MAX_MODELS];
	size_t model_count;
};

static void count_model(void *context, const char *name, size_t size)
{
	struct inventory *inventory = context;

	if (inventory->model_count < MAX_MODELS) {
		snprintf(inventory->models[inventory->model_count].name,
			 sizeof(inventory->models->name), "%s", name);
		inventory->models[inventory->model_count++].size = size;
	}
}

static bool count_file(void *files, const struct store_file *file)
{
	(void)file;
	++*(uint64_t *)files;
	return true;
}

static bool count_notes(void *total, struct policy_note *notes, size_t count)
{
	(void)notes;
	*(uint64_t *)total += count;
	return true;
}

static void count_step(void *steps, const struct store_step *step)
{
	(void)step;
	++*(uint64_t *)steps;
}

static void count_reads(void *reads, const uint64_t *items, size_t count)
{
	(void)items;
	*(uint64_t *)reads += count;
}

static void print_json(const struct inventory *inventory)
{
	printf("{\"version\": %d, \"backing\": ", inventory->version);
	text_put_json(stdout, inventory->backing);
	fputs(", \"policy\": ", stdout);
	text_put_json(stdout, inventory->policy);
	printf(", \"block_bytes\": %llu, \"files\": %" PRIu64 ", \"blocks\": %" PRIu64
	       ", \"ghosts\": %" PRIu64 ", \"models\": [",
	       strtoull(inventory->block_bytes, NULL, 10), inventory->files, inventory->notes[0],
	       inventory->notes[1]);
	for (size_t i = 0; i < inventory->model_count; i++) {
		printf("%s{\"name\": ", i ? ", " : "");
		text_put_json(stdout, inventory->models[i].name);
		printf(", \"weights\": %zu}", inventory->models[i].size);
	}
	printf("], \"history_paths\": %" PRIu64 ", \"history_reads\": %" PRIu64 "}\n",
	       inventory->steps, inventory->reads);
}

static void print_text(const struct inventory *inventory)
{
	struct size_text bytes =
		size_text(inventory->notes[0] * strtoull(inventory->block_bytes, NULL, 10));
	char safe[2 * PATH_MAX];

	printf("version   %d\n", inventory->version);
	if (*inventory->backing)
		printf("backing   %s\n", text_printable(safe, sizeof(safe), inventory->backing));
	if (*inventory->policy)
		printf("policy    %s\n", text_printable(safe, sizeof(safe), inventory->policy));
	printf("blocks    %" PRIu64 " (%s) in %" PRIu64 " files\nghosts    %" PRIu64 "\n",
	       inventory->notes[0], bytes.text, inventory->files, inventory->notes[1]);
	printf("history   %" PRIu64 " paths, %" PRIu64 " reads\n", inventory->steps,
	       inventory->reads);
	for (size_t i = 0; i < inventory->model_count; i++)
		printf("model     %s, %zu weights\n",
		       text_printable(safe, sizeof(safe), inventory->models[i].name),
		       inventory->models[i].size);
}

int command_state(const struct invocation *invocation, struct error *error)
{
	const char *path = invocation->operands[0];
	struct inventory inventory = { 0 };
	struct store *store;
	struct error why;

	if (store_open(path, false, &store, &why))
		return FAIL(error, "%s: %s", path, why.text);
	store_get(store, "backing", inventory.backing, sizeof(inventory.backing));
	store_get(store, "policy", inventory.policy, sizeof(inventory.policy));
	store_get(store, "block_bytes", inventory.block_bytes, sizeof(inventory.block_bytes));
	inventory.version = store_version(store);
	store_each_step(store, count_step, &inventory.steps);
	store_each_trail(store, count_reads, &inventory.reads);
	store_each_model(store, count_model, &inventory);
	store_each_file(store, count_file, &inventory.files);
	for (int ghosts = 0; ghosts < 2; ghosts++)
		store_each_notes(store, ghosts, count_notes, &inventory.notes[ghosts]);
	if (store_close(store, &why))
		return FAIL(error, "%s: %s", path, why.text);
	(invocation->json ? print_json : print_text)(&inventory);
	return 0;
}
