/* Labelling windows by simulation, training on the first four fifths, and testing on the rest. */
#include "sim/changepoints.h"

#include <math.h>
#include <stdlib.h>

#include "insight/predictor.h"
#include "model/adam.h"
#include "policies/parts/shadow_cache.h"
#include "sim/plot.h"
#include "store/models.h"
#include "util/counts.h"
#include "util/progress.h"
#include "util/text.h"
#include "util/thread.h"

enum { FEWEST_WINDOWS = 10, EPOCHS = 3, PLOTTED_WINDOWS = 400, SHUFFLED_WINDOWS = 16384 };

struct study {
	struct arena arena;
	struct trace trace;
	size_t first, windows, taught; /* the last two count from the first */
	uint8_t *best;
	uint32_t *longest_ages;
	bool is_papers;
	unsigned epochs;
	float rate;
	double simulation_s, reuse_s;
};

struct candidate {
	const struct study *study;
	bool stateful;
	struct predictor predictor;
	struct adam adam;
	bool *predicted; /* per window */
	struct lesson {
		struct predictor_inputs inputs;
		bool is_change;
	} * lessons; /* or NULL, to learn in order */
	size_t lesson_count;
	double training_s, prediction_s;
	struct thread thread;
};

static double thread_seconds(void)
{
	return (double)clock_ns(CLOCK_THREAD_CPUTIME_ID) / 1e9;
}

/* As in the paper: from the lowest address to the highest. Here, of each disk. 0 if no memory. */
static double volume_blocks(const struct trace *trace)
{
	struct cursor cursor = { .trace = trace };
	struct counts ends = {
		0
	}; /* two for each disk; the lowest is negated, so that both only rise */
	double volume = 0;

	for (const struct request *request; (request = cursor_request(&cursor));) {
		for (uint64_t high = 0; high < 2; high++) {
			uint64_t *end = counts_at(&ends, 2 * (uint64_t)request->disk + high);
			uint64_t value = high ? request->key + request->blocks : ~request->key;

			if (end && *end && value > *end)
				volume += (double)(value - *end);
			else if (end && !*end && high)
				volume += request->blocks;
			if (end)
				*end = MAX(MAX(*end, value), 1);
		}
	}
	counts_free(&ends);
	return volume;
}

static void start_at_first(const struct study *study, struct cursor *cursor)
{
	*cursor = (struct cursor){ .trace = &study->trace };
	for (size_t i = 0; i < study->first * WINDOW_REQUESTS; i++)
		cursor_request(cursor);
}

static bool label(struct study *study)
{
	double volume = volume_blocks(&study->trace), start_s = thread_seconds();
	struct shadow_cache shadows[WINDOW_SIZES];
	struct cursor cursor;

	for (int size = 0; size < WINDOW_SIZES; size++) {
		/* A cache that holds the whole footprint behaves like any larger one. */
		double frames = CLAMP(volume * (1 << size) / 100, 1,
				      (double)MIN(study->trace.footprint, POLICY_MAX_FRAMES));
		struct policy *policy = policy_create(
			&policy_arc, &(struct policy_config){ .frames = (uint32_t)frames });

		if (policy)
			arena_absorb(&study->arena, &policy->arena);
		if (!shadow_cache_init(&shadows[size], &study->arena, policy))
			return false;
	}
	if (!ARENA_NEW(&study->arena, study->best, study->windows))
		return false;
	start_at_first(study, &cursor);
	for (size_t window = 0; window < study->windows; window++) {
		uint64_t hits[WINDOW_SIZES] = { 0 };
		const struct request *request;

		for (int i = 0; i < WINDOW_REQUESTS && (request = cursor_request(&cursor)); i++)
			for (uint32_t block = 0; block < request->blocks; block++) {
				struct policy_access access = request_access(request, block);

				for (int size = 0; size < WINDOW_SIZES; size++)
					hits[size] += shadow_cache_access(&shadows[size], &access);
			}
		study->best[window] = window_best_size(hits);
	}
	study->simulation_s = thread_seconds() - start_s;
	return true;
}

/* Its time counts as the time to predict. */
static bool measure_reuse(struct study *study)
{
	double start_s = thread_seconds();
	struct reuse_meter *meter;
	struct cursor cursor;

	if (!ARENA_NEW(&study->arena, meter, 1) ||
	    !ARENA_NEW(&study->arena, study->longest_ages, study->windows))
		return false;
	start_at_first(study, &cursor);
	for (size_t i = 0; !study->is_papers && i < study->windows * WINDOW_REQUESTS; i++) {
		const struct request *request = cursor_request(&cursor);
		uint32_t age = request ? reuse_meter_see(meter, request->key, request->blocks) : 0;

		study->longest_ages[i / WINDOW_REQUESTS] =
			MAX(study->longest_ages[i / WINDOW_REQUESTS], age);
	}
	study->reuse_s = thread_seconds() - start_s;
	return true;
}

static void read_window(struct candidate *candidate, struct cursor *cursor, size_t window)
{
	const uint32_t *ages = candidate->study->longest_ages;
	struct window_request requests[WINDOW_REQUESTS] = { 0 };
	const struct trace *trace = cursor->trace;
	const struct request *request;

	for (int i = 0; i < WINDOW_REQUESTS && (request = cursor_request(cursor)); i++)
		requests[i] =
			(struct window_request){ request->time,
						 (double)request->key * (double)trace->block_bytes,
						 trace->has & HAS_SIZE ? request->bytes : 0,
						 request->response,
						 request->disk,
						 request->write,
						 ages[window] };
	predictor_show(&candidate->predictor, requests, ages[window - !!window]);
}

/* Keeps the windows to be taught, or as many as there is room for, evenly. */
static void prepare_lessons(struct candidate *candidate)
{
	const struct study *study = candidate->study;
	size_t every = divide_up(study->taught, SHUFFLED_WINDOWS);
	struct cursor cursor;

	start_at_first(study, &cursor);
	for (size_t window = 0; window < study->taught; window++) {
		read_window(candidate, &cursor, window);
		if (window % every == 0)
			candidate->lessons[candidate->lesson_count++] =
				(struct lesson){ candidate->predictor.inputs,
						 window_is_change(study->best, window) };
	}
}

/* One window at a time. The paper takes them in order, and so must a model with state. */
static void train(struct candidate *candidate)
{
	const struct study *study = candidate->study;
	struct predictor *predictor = &candidate->predictor;
	size_t steps = study->epochs * study->taught;
	uint64_t random = 1;
	struct cursor cursor;

	if (candidate->lessons)
		prepare_lessons(candidate);
	for (size_t step = 0; step < steps; step++) {
		size_t window = step % study->taught;
		bool is_change = window_is_change(study->best, window);

		if (candidate->lessons) {
			const struct lesson *lesson =
				&candidate->lessons[random_below(&random, candidate->lesson_count)];

			predictor->inputs = lesson->inputs;
			is_change = lesson->is_change;
		} else {
			if (!window)
				start_at_first(study, &cursor);
			read_window(candidate, &cursor, window);
		}
		loss_sigmoid(predictor_logit(predictor, candidate->stateful && window), is_change,
			     1, network_errors(&predictor->net.head));
		recurrent_backward(&predictor->net, predictor->weights, candidate->adam.gradients);
		candidate->adam.rate = study->rate * (float)(1 - (double)step / (double)steps);
		adam_step(&candidate->adam, predictor->weights);
		if (!candidate->stateful && window % 32 == 0)
			progress_show("training: %.0f %%", 100 * (double)step / (double)steps);
	}
}

static void *train_and_test(void *argument)
{
	struct candidate *candidate = argument;
	const struct study *study = candidate->study;
	double start_s = thread_seconds();
	struct cursor cursor;

	train(candidate);
	candidate->training_s = thread_seconds() - start_s;
	start_at_first(study, &cursor);
	for (size_t window = 0; window < study->windows; window++) {
		read_window(candidate, &cursor, window);
		candidate->predicted[window] =
			predictor_logit(&candidate->predictor, candidate->stateful && window) > 0;
	}
	candidate->prediction_s =
		thread_seconds() - start_s - candidate->training_s + study->reuse_s;
	return NULL;
}

/* With no candidate, the row is the baseline's: always the answer that is commonest in the test. */
static void add_row(struct report *report, const struct study *study,
		    const struct candidate *candidate, const char *absent)
{
	double tests = (double)(study->windows - study->taught), changes = 0, right = 0, raised = 0,
	       caught = 0;

	for (size_t window = study->taught; window < study->windows; window++)
		changes += window_is_change(study->best, window);
	for (size_t window = study->taught; window < study->windows; window++) {
		bool actual = window_is_change(study->best, window),
		     said = candidate ? candidate->predicted[window] : changes > tests / 2;

		right += said == actual;
		raised += said;
		caught += said && actual;
	}
	report_text(report, !candidate		  ? "majority baseline"
			    : candidate->stateful ? "stateful"
						  : "stateless");
	report_count(report, (uint64_t)tests);
	report_count(report, (uint64_t)changes);
	report_real(report, right / tests, 4);
	report_real(report, raised > 0 ? caught / raised : NAN, 4);
	report_real(report, changes > 0 ? caught / changes : NAN, 4);
	report_real(report, candidate ? candidate->training_s : NAN, 2);
	report_real(report, candidate ? candidate->prediction_s : NAN, 3);
	report_real(report, study->simulation_s, 3);
	report_text(report, absent);
}

static int report_results(const struct study *study, const struct candidate *candidates,
			  enum report_format format, struct error *error)
{
	static const char *const columns[] = {
		"model",  "test_windows", "change_points", "accuracy",	   "precision",
		"recall", "training_s",	  "prediction_s",  "simulation_s", "absent_fields",
		NULL
	};
	static const char *const fields[] = { "time", "disk", "operation", "size", "response" };
	struct report report = { .columns = columns };
	char absent[64] = "";

	for (size_t i = 0; i < COUNT_OF(fields); i++)
		if (!(study->trace.has & 1u << i))
			text_append_word(absent, sizeof(absent), fields[i]);
	add_row(&report, study, &candidates[0], absent);
	add_row(&report, study, &candidates[1], absent);
	add_row(&report, study, NULL, absent);
	progress_clear();
	return report_print(&report, format, stdout) ? 0 : FAIL(error, "cannot write the results");
}

/* The end of the trace, where the model was not trained and single windows can be told apart. */
static int draw(const struct study *study, const struct candidate *candidates, const char *path,
		struct error *error)
{
	size_t first = study->windows - MIN(study->windows - study->taught, PLOTTED_WINDOWS),
	       count = 0;
	struct point points[PLOTTED_WINDOWS];
	struct plot plot;

	plot_begin(&plot, study->trace.name, "window of 100 requests", "best size, % of the volume",
		   false);
	for (size_t window = first; window < study->windows; window++)
		points[count++] = (struct point){ (double)window, 1 << study->best[window] };
	plot_add(&plot, "best size", PLOT_STEPS, points, count);
	for (int i = 0; i < 2; i++) {
		count = 0;
		for (size_t window = first; window < study->windows; window++)
			if (candidates[i].predicted[window])
				points[count++] = (struct point){ (double)window, 8.5 + 0.3 * i };
		plot_add(&plot, i ? "stateful predicts a change" : "stateless predicts a change",
			 PLOT_MARKS, points, count);
	}
	return plot_end(&plot, path, error);
}

static int conduct(struct study *study, const struct arguments *arguments, const char *path,
		   struct error *error)
{
	struct candidate *candidates = NULL;
	size_t whole = study->trace.requests / WINDOW_REQUESTS;

	study->first = (size_t)(arguments->from * (double)whole);
	study->windows = (size_t)(arguments->to * (double)whole) - study->first;
	study->taught = study->windows * 4 / 5;
	if (study->windows < FEWEST_WINDOWS)
		return FAIL(error, "%s is too short: it takes %d requests", study->trace.name,
			    FEWEST_WINDOWS * WINDOW_REQUESTS);
	if (!label(study) || !measure_reuse(study) || !ARENA_NEW(&study->arena, candidates, 2))
		return FAIL(error, "out of memory");
	for (int i = 0; i < 2; i++) {
		candidates[i].study = study;
		candidates[i].stateful = i;
		predictor_init(&candidates[i].predictor, &study->arena, study->is_papers);
		if (!i && !study->is_papers)
			ARENA_NEW(&study->arena, candidates[i].lessons,
				  MIN(study->taught, SHUFFLED_WINDOWS));
		adam_init(&candidates[i].adam, &study->arena,
			  candidates[i].predictor.net.weight_count, study->rate);
		ARENA_NEW(&study->arena, candidates[i].predicted, study->windows);
	}
	if (study->arena.failed)
		return FAIL(error, "out of memory");
	if (arguments->jobs < 2 ||
	    thread_start(&candidates[1].thread, "stateful", train_and_test, &candidates[1]))
		train_and_test(&candidates[1]);
	train_and_test(&candidates[0]);
	thread_join(&candidates[1].thread);
	for (int i = 0; path && i < 2; i++)
		if (model_save(path, i ? PREDICTOR_STATEFUL : PREDICTOR_STATELESS,
			       (struct model){ candidates[i].predictor.weights,
					       candidates[i].predictor.net.weight_count },
			       error))
			return -1;
	if (report_results(study, candidates, arguments->output, error))
		return -1;
	return arguments->plot ? draw(study, candidates, arguments->plot, error) : 0;
}

int changepoints_run(const struct arguments *arguments, struct error *error)
{
	struct study study = { .trace.fd = -1,
			       .is_papers = arguments->is_papers,
			       .epochs = arguments->epochs < 0 ? EPOCHS : arguments->epochs,
			       .rate = arguments->learning_rate > 0
					       ? (float)arguments->learning_rate
					       : 0.001f };
	const char *path = arguments->model ? arguments->model : arguments->save_model;
	bool failed = (path && model_check_target(path, error)) ||
		      trace_load(&study.trace, arguments->traces[0], &arguments->reading, error) ||
		      conduct(&study, arguments, path, error);

	arena_free(&study.arena);
	trace_free(&study.trace);
	return failed ? -1 : 0;
}
