/*
 * The lineups come from a cache that evicts at random, and Belady only labels them. Belady's own
 * cache would be the wrong school: its old blocks are all about to be used, as in no real cache.
 */
#include "sim/train.h"

#include <stdlib.h>
#include <string.h>

#include "policies/parts/imitator.h"
#include "policies/parts/shadow_cache.h"
#include "store/models.h"
#include "util/progress.h"

/* A model that judges blocks gets a hundred examples from a lineup; one that picks gets one. */
enum { LINEUPS_TO_JUDGE = 1250, LINEUPS_TO_PICK = 25000, FEWEST_LINEUPS = 10, EPOCHS = 3 };

struct school {
	struct arena arena;
	struct trace trace;
	struct imitator *pupil;
	struct lineup *lineups;
	size_t count, room;
	uint64_t *next_uses; /* per frame */
};

static int furthest_first(const void *a, const void *b)
{
	return COMPARE(*(const uint64_t *)b, *(const uint64_t *)a);
}

static void label(struct lineup *lineup, const uint64_t *next_uses)
{
	uint64_t sorted[LINEUP_BLOCKS];

	for (uint32_t i = 0; i < lineup->count; i++)
		sorted[i] = next_uses[lineup->frames[i]];
	qsort(sorted, lineup->count, sizeof(*sorted), furthest_first);
	for (uint32_t i = 0; i < lineup->count; i++) {
		lineup->doomed[i] = next_uses[lineup->frames[i]] >=
				    sorted[(lineup->count - 1) / LINEUP_VICTIMS_IN];
		lineup->worst[i] = next_uses[lineup->frames[i]] == sorted[0];
	}
}

/* Draws lineups at even intervals, once the cache is full. */
static bool collect(struct school *school, uint32_t frames, uint64_t from, uint64_t to)
{
	struct policy *policy =
		policy_create(&policy_random, &(struct policy_config){ .frames = frames });
	struct cursor cursor = { .trace = &school->trace };
	struct policy_access accesses[CURSOR_BATCH];
	uint64_t interval = divide_up(to - from + 1, school->room);
	struct shadow_cache shadow;

	ARENA_NEW(&school->arena, school->lineups, school->room);
	ARENA_NEW(&school->arena, school->next_uses, frames);

	bool good = shadow_cache_init(&shadow, &school->arena, policy);

	cursor_skip(&cursor, from);
	for (size_t count; good && (count = cursor_accesses(&cursor, accesses, to));) {
		for (size_t i = 0; i < count; i++) {
			shadow_cache_access(&shadow, &accesses[i]);
			school->next_uses[keymap_find(&shadow.map, accesses[i].key)] =
				accesses[i].next_use;
			if (policy->resident == frames && policy->now % interval == 0) {
				lineup_draw((struct sampler_policy *)policy,
					    &school->lineups[school->count]);
				label(&school->lineups[school->count++], school->next_uses);
			}
		}
	}
	policy_destroy(policy);
	return good && !cursor.failed;
}

struct marks {
	double examples, right, majority;
};

/* The majority baseline is the best of the fixed answers: a class, or a place in the lineup. */
static struct marks examine(struct imitator *pupil, const struct lineup *lineups, size_t count)
{
	double right_at[LINEUP_BLOCKS] = { 0 };
	struct marks marks = { 0 };
	float scores[LINEUP_BLOCKS];

	for (const struct lineup *lineup = lineups; lineup < lineups + count; lineup++) {
		uint32_t pick = 0;

		pupil->score(pupil, lineup, scores);
		for (uint32_t i = 0; i < lineup->count; i++) {
			pick = scores[i] > scores[pick] ? i : pick;
			if (pupil->picks_one) {
				right_at[i] += lineup->worst[i];
			} else {
				right_at[lineup->doomed[i]]++;
				marks.right += (scores[i] > 0) == lineup->doomed[i];
			}
		}
		marks.right += pupil->picks_one && lineup->worst[pick];
		marks.examples += pupil->picks_one ? 1 : lineup->count;
	}
	for (size_t i = 0; i < LINEUP_BLOCKS; i++)
		marks.majority = MAX(marks.majority, right_at[i]);
	return marks;
}

static void show_progress(double share)
{
	progress_show("training: %.0f %%", 100 * share);
}

static int teach(struct school *school, const struct arguments *arguments, struct error *error)
{
	static const char *const columns[] = { "trace",		"policy",   "blocks",
					       "test_examples", "accuracy", "majority_baseline",
					       "seconds",	NULL };
	struct imitator *pupil = school->pupil;
	struct policy *policy = &pupil->sampler.base;
	struct report report = { .columns = columns };
	double accesses = (double)school->trace.accesses;
	int64_t start_ns = now_ns();

	school->room = pupil->picks_one ? LINEUPS_TO_PICK : LINEUPS_TO_JUDGE;
	if (!collect(school, policy->config.frames, (uint64_t)(arguments->from * accesses),
		     (uint64_t)(arguments->to * accesses)))
		return FAIL(error, "out of memory");
	if (school->count < FEWEST_LINEUPS)
		return FAIL(error,
			    "%s hardly fills a cache of %u blocks, so there is nothing to learn; "
			    "try a smaller --size",
			    school->trace.name, policy->config.frames);

	size_t taught = school->count * 4 / 5;

	if (!pupil->train(pupil, school->lineups, taught,
			  arguments->epochs < 0 ? EPOCHS : arguments->epochs, show_progress))
		return FAIL(error, "out of memory");

	struct marks marks = examine(pupil, school->lineups + taught, school->count - taught);

	if (model_save(arguments->model, policy->type->name,
		       (struct model){ policy->model, policy->model_size }, error))
		return -1;
	progress_clear();
	report_text(&report, school->trace.name);
	report_text(&report, policy->type->name);
	report_count(&report, policy->config.frames);
	report_count(&report, (uint64_t)marks.examples);
	report_real(&report, marks.right / marks.examples, 4);
	report_real(&report, marks.majority / marks.examples, 4);
	report_real(&report, (double)(now_ns() - start_ns) / 1e9, 1);
	return report_print(&report, arguments->output, stdout)
		       ? 0
		       : FAIL(error, "cannot write the results");
}

int train_run(const struct arguments *arguments, struct error *error)
{
	struct policy_config config = { .learning_rate = arguments->learning_rate,
					.variant = arguments->policies[0].variant };
	struct school school = { .trace.fd = -1 };
	struct policy *policy = NULL;
	int result =
		model_check_target(arguments->model, error) ||
		trace_load(&school.trace, arguments->traces[0], &arguments->reading, error) ||
		cache_size_blocks(&arguments->sizes[0], &school.trace, &config.frames, error) ||
		trace_foresee(&school.trace, error);

	if (!result) {
		school.pupil = (struct imitator *)(policy = policy_create(
							   arguments->policies[0].type, &config));
		result = policy ? teach(&school, arguments, error) : FAIL(error, "out of memory");
	}
	policy_destroy(policy);
	arena_free(&school.arena);
	trace_free(&school.trace);
	return result ? -1 : 0;
}
