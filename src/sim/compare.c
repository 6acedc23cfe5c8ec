/* Planning the replays, and reporting them. */
#include "sim/compare.h"

#include <stdlib.h>
#include <string.h>

#include "sim/plot.h"
#include "store/models.h"

struct comparison {
	const struct arguments *arguments;
	struct model models[MAX_POLICIES];
	struct report report;
	struct plot plot;
};

#define COLUMNS                                                                                    \
	"trace", "policy", "blocks", "accesses", "misses", "miss_ratio", "clean_evictions",        \
		"dirty_evictions", "write_runs", "modelled_s", "modelled_seek_s", "ns_per_access", \
		"policy_bytes", "read_waits", "blocks_read"

static const char *const columns[] = { COLUMNS, NULL };
static const char *const tier_columns[] = { COLUMNS,	   "tier_blocks", "tier_hits",
					    "tier_misses", "tier_writes", NULL };

/* A model file need not have something for every policy that learns, but it must for one. */
static int load_models(struct comparison *comparison, struct error *error)
{
	const struct arguments *arguments = comparison->arguments;
	bool any = false;

	for (size_t i = 0; i < arguments->policy_count; i++) {
		const struct policy_type *type = arguments->policies[i].type;
		bool required = type->flags & POLICY_TRAINED;

		if (required && !arguments->model)
			return FAIL(error,
				    "policy %s needs --model FILE; make one with mlcachesim train",
				    type->name);
		if (arguments->model &&
		    !model_load(arguments->model, type->name, &comparison->models[i], error))
			any = true;
		else if (required)
			return -1;
	}
	return arguments->model && !any ? -1 : 0;
}

static void add_row(struct report *report, const struct replay *replay)
{
	struct policy_name name = policy_name(&replay->policy);

	report_text(report, replay->trace->name);
	report_text(report, name.text);
	report_count(report, replay->config.frames);
	report_count(report, replay->accesses);
	report_count(report, replay->misses);
	report_real(report, ratio_of((double)replay->misses, (double)replay->accesses), 6);
	report_count(report, replay->clean_evictions);
	report_count(report, replay->dirty_evictions);
	report_count(report, replay->write_runs);
	report_real(report, replay_modelled_s(replay), 4);
	report_real(report, replay_modelled_s(replay) + replay->seek_s, 4);
	report_real(report, ratio_of(replay->cpu_ns, (double)replay->accesses), 1);
	report_count(report, replay->policy_bytes);
	report_count(report, replay->read_waits);
	report_count(report, replay->blocks_read);
	if (!replay->tier_blocks)
		return;
	report_count(report, replay->tier_blocks);
	report_count(report, replay->tier_hits);
	report_count(report, replay->read_misses);
	report_count(report, replay->tier_writes);
}

static int by_x(const void *a, const void *b)
{
	return COMPARE(((const struct point *)a)->x, ((const struct point *)b)->x);
}

/* Adds one policy's replays, which lie `policy_count` apart. */
static void add_series(struct comparison *comparison, const struct replay *replay)
{
	const struct arguments *arguments = comparison->arguments;
	struct policy_name policy = policy_name(&replay->policy);
	struct point ratios[MAX_SIZES];
	char name[192];
	int length = snprintf(name, sizeof(name), "%s %.80s", policy.text,
			      arguments->trace_count > 1 ? replay->trace->name : "");

	for (size_t i = 0; i < arguments->size_count; i++, replay += arguments->policy_count) {
		ratios[i] =
			(struct point){ replay->config.frames, ratio_of((double)replay->misses,
									(double)replay->accesses) };
		if (arguments->size_count > 1 && arguments->plot_kind != PLOT_SIZE)
			snprintf(name + length, sizeof(name) - length, " %u",
				 replay->config.frames);
		if (arguments->plot_kind == PLOT_HITS)
			plot_add(&comparison->plot, name, PLOT_LINES, replay->hit_ratios,
				 replay->window_count);
		if (arguments->plot_kind == PLOT_LOSS)
			plot_add(&comparison->plot, name, PLOT_LINES, replay->losses,
				 replay->loss_count);
		if (arguments->plot_kind == PLOT_WRITES)
			plot_add(&comparison->plot, name, PLOT_DOTS, replay->write_addresses,
				 replay->write_count);
	}
	qsort(ratios, arguments->size_count, sizeof(*ratios), by_x);
	if (arguments->plot_kind == PLOT_SIZE)
		plot_add(&comparison->plot, name, PLOT_MARKED_LINES, ratios, arguments->size_count);
}

static int plan(const struct comparison *comparison, struct trace *trace, struct replay *replay,
		struct error *error)
{
	const struct arguments *arguments = comparison->arguments;
	struct policy_config config = { .learning_rate = arguments->learning_rate,
					.ghost_ratio = arguments->ghost_ratio };
	uint32_t tier_blocks = 0;

	if (arguments_have_tier(arguments) &&
	    cache_size_blocks(&arguments->tier_size, trace, &tier_blocks, error))
		return -1;
	for (size_t size = 0; size < arguments->size_count; size++) {
		if (cache_size_blocks(&arguments->sizes[size], trace, &config.frames, error))
			return -1;
		for (size_t i = 0; i < arguments->policy_count; i++, replay++) {
			replay->trace = trace;
			replay->policy = arguments->policies[i];
			replay->config = config;
			replay->config.variant = replay->policy.variant;
			replay->from = (uint64_t)(arguments->from * (double)trace->accesses);
			replay->to = (uint64_t)(arguments->to * (double)trace->accesses);
			replay->model = comparison->models[i].weights;
			replay->model_size = comparison->models[i].size;
			replay->prefetch = arguments->prefetch;
			replay->tier_policy = arguments->tier_policy;
			replay->tier_blocks = tier_blocks;
			replay->keeps_model = arguments->save_model;
			if (replay->policy.type->flags & POLICY_CLAIRVOYANT && !trace->next_uses &&
			    trace_foresee(trace, error))
				return -1;
		}
	}
	return 0;
}

static int save_models(const char *path, const struct replay *replays, size_t count,
		       struct error *error)
{
	int result = FAIL(error, "--save-model: none of these policies has a model");

	for (size_t i = 0; i < count; i++)
		if (replays[i].learned &&
		    (result = model_save(
			     path, replays[i].policy.type->name,
			     (struct model){ replays[i].learned, replays[i].learned_size }, error)))
			break;
	return result;
}

static int compare_on(struct comparison *comparison, const char *path, struct error *error)
{
	const struct arguments *arguments = comparison->arguments;
	size_t count = arguments->size_count * arguments->policy_count;
	struct replay *replays = calloc(count, sizeof(*replays));
	struct trace trace;

	if (!replays)
		return FAIL(error, "out of memory");

	int result = trace_load(&trace, path, &arguments->reading, error) ||
		     plan(comparison, &trace, replays, error) ||
		     replay_all(replays, count, arguments->jobs, error) ||
		     (arguments->save_model &&
		      save_models(arguments->save_model, replays, count, error));

	for (size_t i = 0; i < count; i++) {
		if (!result)
			add_row(&comparison->report, &replays[i]);
		if (!result && arguments->plot && i < arguments->policy_count)
			add_series(comparison, &replays[i]);
		free(replays[i].learned);
	}
	trace_free(&trace);
	free(replays);
	return -result;
}

int compare_run(const struct arguments *arguments, struct error *error)
{
	static const char *const labels[] = { "miss ratio", "hit ratio", "the learner's loss",
					      "block written" };
	struct comparison comparison = { .arguments = arguments,
					 .report.columns = arguments_have_tier(arguments)
								   ? tier_columns
								   : columns };
	const char *slash = strrchr(arguments->traces[0], '/');
	bool by_size = arguments->plot_kind == PLOT_SIZE;
	int result = load_models(&comparison, error);

	plot_begin(&comparison.plot,
		   arguments->trace_count > 1 ? ""
		   : slash		      ? slash + 1
					      : arguments->traces[0],
		   by_size ? "cache size in blocks" : "accesses", labels[arguments->plot_kind],
		   by_size);
	for (int i = 0; i < arguments->trace_count && !result; i++)
		result = compare_on(&comparison, arguments->traces[i], error);
	comparison.report.failed |= result != 0;
	if (!report_print(&comparison.report, arguments->output, stdout) && !result)
		result = FAIL(error, "cannot write the results");
	if (plot_end(&comparison.plot, result ? NULL : arguments->plot, error))
		result = -1;
	for (size_t i = 0; i < arguments->policy_count; i++)
		free(comparison.models[i].weights);
	return result;
}
