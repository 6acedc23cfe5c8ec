/* mlcachectl stats: of one mount or all, by user, or at intervals. */
#include <stdlib.h>
#include <string.h>

#include "ctl/formats.h"
#include "ctl/tool.h"
#include "util/arena.h"
#include "util/report.h"
#include "util/size.h"

enum { ROWS_PER_HEADING = 20 };

static int print_report(struct report *report, bool json, struct error *error)
{
	return report_print(report, json ? REPORT_JSON : REPORT_TABLE, stdout)
		       ? 0
		       : FAIL(error, "cannot write the output");
}

static int print_users(const struct mount_entry *mount, const struct invocation *invocation,
		       struct error *error)
{
	static const char *const by_process[] = { "pid",       "process",      "hits", "misses",
						  "hit_ratio", "cached_bytes", NULL };
	static const char *const by_file[] = { "file",	    "hits",	    "misses",
					       "hit_ratio", "cached_bytes", NULL };
	static struct users users;
	bool processes = !strcmp(invocation->by, "process");
	struct report report = { .columns = processes ? by_process : by_file };

	if (snapshot_users(mount, processes, &users, error))
		return -1;
	for (const struct user *user = users.list; user < users.list + users.count; user++) {
		if (processes)
			report_count(&report, user->pid);
		report_text(&report, user->name);
		report_count(&report, user->hits);
		report_count(&report, user->misses);
		report_real(&report,
			    ratio_of((double)user->hits, (double)(user->hits + user->misses)), 4);
		report_count(&report, user->cached_bytes);
	}
	return print_report(&report, invocation->json, error);
}

static void print_interval(const struct snapshot *change, double seconds, bool with_heading)
{
#define RATE(name) ((double)SNAPSHOT_VALUE(change, name) / seconds)
	struct size_text cached = size_text(SNAPSHOT_VALUE(change, cached_bytes)),
			 dirty = size_text(SNAPSHOT_VALUE(change, dirty_bytes));

	if (with_heading)
		puts("    hits/s  misses/s   hit%     r/s   rMiB/s     w/s   wMiB/s   r_p99us   "
		     "w_p99us  cached   dirty");
	printf("%10.0f %9.0f %6.1f %7.0f %8.1f %7.0f %8.1f %9.0f %9.0f %7s %7s\n", RATE(hits),
	       RATE(misses), 100 * snapshot_hit_ratio(change), RATE(backing_reads),
	       RATE(backing_read_bytes) / MIB, RATE(backing_writes),
	       RATE(backing_write_bytes) / MIB, latency_percentile_us(change->latencies[0], 0.99),
	       latency_percentile_us(change->latencies[1], 0.99), cached.text, dirty.text);
}

static int print_intervals(struct reading *reading, const struct invocation *invocation,
			   struct error *error)
{
	struct snapshot before = reading->snapshot, now;
	int64_t last_ns = now_ns();

	for (uint64_t row = 0; !invocation->reports || row < invocation->reports; row++) {
		struct timespec pause = timespec_from_ns((int64_t)(invocation->interval_s * 1e9));

		nanosleep(&pause, NULL);
		if (snapshot_take(&reading->mount, &now, error))
			return -1;
		reading->snapshot = snapshot_since(&now, &before);
		if (invocation->json) {
			print_as_json(reading);
			putchar('\n');
		} else {
			print_interval(&reading->snapshot, (double)(now_ns() - last_ns) / 1e9,
				       row % ROWS_PER_HEADING == 0);
		}
		if (fflush(stdout))
			return FAIL(error, "cannot write the output");
		before = now;
		last_ns = now_ns();
	}
	return 0;
}

struct survey {
	struct reading *readings;
	size_t count, room;
};

static void survey_mount(void *context, const struct mount_entry *mount)
{
	struct survey *survey = context;
	struct error error = { "out of memory" };

	if (ARRAY_RESERVE(survey->readings, survey->room, survey->count) &&
	    !snapshot_take(mount, &survey->readings[survey->count].snapshot, &error))
		survey->readings[survey->count++].mount = *mount;
	else
		log_warning("%s", error.text);
}

static int print_list(const struct survey *survey, struct error *error)
{
	static const char *const columns[] = { "mount",	 "backing", "policy",	 "size",
					       "cached", "dirty",   "hit_ratio", NULL };
	static const enum counter sizes[] = { COUNTER_size_bytes, COUNTER_cached_bytes,
					      COUNTER_dirty_bytes };
	struct report report = { .columns = columns };

	for (size_t i = 0; i < survey->count; i++) {
		const struct snapshot *snapshot = &survey->readings[i].snapshot;

		report_text(&report, survey->readings[i].mount.mountpoint);
		report_text(&report, snapshot->backing);
		report_text(&report, snapshot->policy);
		for (size_t k = 0; k < COUNT_OF(sizes); k++) {
			struct size_text size = size_text(snapshot->counters[sizes[k]]);

			report_text(&report, size.text);
		}
		report_real(&report, snapshot_hit_ratio(snapshot), 4);
	}
	return print_report(&report, false, error);
}

static int print_all_mounts(const struct invocation *invocation, struct error *error)
{
	struct survey survey = { 0 };
	int result = 0;

	mounts_each(survey_mount, &survey);
	if (invocation->prometheus) {
		print_as_metrics(survey.readings, survey.count);
	} else if (invocation->json) {
		putchar('[');
		for (size_t i = 0; i < survey.count; i++) {
			fputs(i ? ",\n " : "", stdout);
			print_as_json(&survey.readings[i]);
		}
		puts("]");
	} else {
		result = print_list(&survey, error);
	}
	free(survey.readings);
	return result;
}

int command_stats(const struct invocation *invocation, struct error *error)
{
	struct reading reading;

	if (!invocation->count && !invocation->by && invocation->interval_s <= 0)
		return print_all_mounts(invocation, error);
	if (invocation_mount(invocation, &reading.mount, error) ||
	    snapshot_take(&reading.mount, &reading.snapshot, error))
		return -1;
	if (invocation->by)
		return print_users(&reading.mount, invocation, error);
	if (invocation->interval_s > 0)
		return print_intervals(&reading, invocation, error);
	if (invocation->prometheus) {
		print_as_metrics(&reading, 1);
	} else if (invocation->json) {
		print_as_json(&reading);
		putchar('\n');
	} else {
		print_for_people(&reading);
	}
	return 0;
}
