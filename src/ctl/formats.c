/* Laying out statistics. */
#include "ctl/formats.h"

#include <inttypes.h>
#include <math.h>

#include "util/size.h"
#include "util/text.h"

#define VALUE(name) SNAPSHOT_VALUE(snapshot, name)

static const char *const operations[] = { "read", "write" };
static const struct {
	const char *name;
	double share;
} percentiles[] = { { "p50", 0.5 }, { "p99", 0.99 }, { "p999", 0.999 } };

void print_as_json(const struct reading *reading)
{
	const struct snapshot *snapshot = &reading->snapshot;
	const char *const texts[][2] = { { "mount", reading->mount.mountpoint },
					 { "backing", snapshot->backing },
					 { "policy", snapshot->policy },
					 { "engine", snapshot->engine },
					 { "writeback", snapshot->writeback } };

	for (size_t i = 0; i < COUNT_OF(texts); i++) {
		printf("%s\"%s\": ", i ? ", " : "{", texts[i][0]);
		text_put_json(stdout, texts[i][1]);
	}
	for (size_t i = 0; i < COUNTER_COUNT; i++)
		printf(", \"%s\": %" PRIu64, counter_table[i].name, snapshot->counters[i]);
	for (size_t write = 0; write < 2; write++)
		for (size_t i = 0; i < COUNT_OF(percentiles); i++)
			printf(", \"%s_%s_us\": %.3f", operations[write], percentiles[i].name,
			       latency_percentile_us(snapshot->latencies[write],
						     percentiles[i].share));
	printf(", \"hit_ratio\": %.6f, \"weights\": [", snapshot_hit_ratio(snapshot));
	for (size_t i = 0; i < snapshot->weight_count; i++)
		printf("%s%.9g", i ? ", " : "",
		       isfinite(snapshot->weights[i]) ? snapshot->weights[i] : 0);
	fputs("]}", stdout);
}

static void print_traffic(const char *label, uint64_t requests, uint64_t bytes)
{
	struct size_text total = size_text(bytes),
			 mean = size_text(requests ? bytes / requests : 0);

	printf("%-14s %s in %" PRIu64 " requests, mean run %s\n", label, total.text, requests,
	       mean.text);
}

static void print_tier(const struct snapshot *snapshot)
{
	struct size_text size = size_text(VALUE(tier_size_bytes)),
			 used = size_text(VALUE(tier_used_bytes)),
			 pinned = size_text(VALUE(tier_pinned_bytes)),
			 hit = size_text(VALUE(tier_hit_bytes)),
			 written = size_text(VALUE(tier_write_bytes)),
			 refused = size_text(VALUE(tier_refused_bytes));

	printf("tier           %s of %s, %s pinned%s\n", used.text, size.text, pinned.text,
	       VALUE(offline) ? "; the backing is gone" : "");
	printf("tier traffic   %s read, %.1f %% of memory's misses; %s written, %s refused, "
	       "%" PRIu64 " errors\n",
	       hit.text, 100 * snapshot_tier_hit_ratio(snapshot), written.text, refused.text,
	       VALUE(tier_errors));
}

static void print_guesses(const struct snapshot *snapshot)
{
	static const char *const kinds[] = { "blocks for streams", "blocks for repeats",
					     "listings for walks", "files for sweeps",
					     "paths for repeats" };
	const uint64_t *tally = &VALUE(ahead_stream_fetched);

	for (size_t kind = 0; kind < COUNT_OF(kinds); kind++, tally += COUNTERS_PER_GUESS)
		if (tally[0])
			printf("fetched ahead  %" PRIu64 " %s: %" PRIu64 " used, %" PRIu64
			       " wasted\n",
			       tally[0], kinds[kind], tally[1], tally[2]);
}

void print_for_people(const struct reading *reading)
{
	const struct snapshot *snapshot = &reading->snapshot;
	struct size_text size = size_text(VALUE(size_bytes)),
			 cached = size_text(VALUE(cached_bytes)),
			 dirty = size_text(VALUE(dirty_bytes)),
			 names = size_text(VALUE(metadata_bytes));
	char safe[2 * PATH_MAX];

	printf("mount          %s\n",
	       text_printable(safe, sizeof(safe), reading->mount.mountpoint));
	printf("backing        %s\n", text_printable(safe, sizeof(safe), snapshot->backing));
	printf("policy         %s (writeback=%s, engine=%s)\n", snapshot->policy,
	       snapshot->writeback, snapshot->engine);
	printf("hit ratio      %.1f %% (%" PRIu64 " hits, %" PRIu64 " misses, of which %" PRIu64
	       " were read ahead)\n",
	       100 * snapshot_hit_ratio(snapshot), VALUE(hits), VALUE(misses),
	       VALUE(readahead_hits));
	printf("memory         %s of %s; %" PRIu64 " blocks restored\n", cached.text, size.text,
	       VALUE(restored_blocks));
	printf("dirty          %s\n", dirty.text);
	if (VALUE(tier_size_bytes))
		print_tier(snapshot);
	printf("metadata       %" PRIu64 " hits, %" PRIu64 " misses; %" PRIu64 " names in %s\n",
	       VALUE(metadata_hits), VALUE(metadata_misses), VALUE(metadata_entries), names.text);
	print_guesses(snapshot);
	printf("waited         %.2f s for metadata, %.2f s for reads, %.2f s for writes\n",
	       (double)VALUE(metadata_wait_us) / 1e6, (double)VALUE(read_wait_us) / 1e6,
	       (double)VALUE(write_wait_us) / 1e6);
	print_traffic("backing read", VALUE(backing_reads), VALUE(backing_read_bytes));
	print_traffic("backing write", VALUE(backing_writes), VALUE(backing_write_bytes));
	for (size_t write = 0; write < 2; write++) {
		printf("%-14s", write ? "write latency" : "read latency");
		for (size_t i = 0; i < COUNT_OF(percentiles); i++)
			printf(" %g %% within %.0f us%c", 100 * percentiles[i].share,
			       ceil(latency_percentile_us(snapshot->latencies[write],
							  percentiles[i].share)),
			       i + 1 < COUNT_OF(percentiles) ? ',' : '\n');
	}
	printf("errors         %" PRIu64 " reading, %" PRIu64 " writing\n", VALUE(read_errors),
	       VALUE(write_errors));
	for (size_t i = 0; i < snapshot->weight_count; i++)
		printf("%s %.4g%s", i ? "" : "weights       ", snapshot->weights[i],
		       i + 1 < snapshot->weight_count ? "" : "\n");
}

static void print_family(const char *name, const char *type, const char *help)
{
	printf("# HELP mlcachefs_%s %s.\n# TYPE mlcachefs_%s %s\n", name, help, name, type);
}

/* Leaves the labels open. */
static void start_sample(const char *name, const struct reading *reading)
{
	printf("mlcachefs_%s{mount=", name);
	text_put_label(stdout, reading->mount.mountpoint);
}

void print_as_metrics(const struct reading *readings, size_t count)
{
	const struct reading *end = count ? readings + count : readings; /* which may be NULL */

	print_family("info", "gauge", "What is mounted, and how");
	for (const struct reading *reading = readings; reading < end; reading++) {
		start_sample("info", reading);
		fputs(",backing=", stdout);
		text_put_label(stdout, reading->snapshot.backing);
		printf(",policy=\"%s\",engine=\"%s\"} 1\n", reading->snapshot.policy,
		       reading->snapshot.engine);
	}
	for (size_t i = 0; i < COUNTER_COUNT; i++) {
		char name[64];

		snprintf(name, sizeof(name), "%s%s", counter_table[i].name,
			 counter_table[i].grows ? "_total" : "");
		print_family(name, counter_table[i].grows ? "counter" : "gauge",
			     counter_table[i].help);
		for (const struct reading *reading = readings; reading < end; reading++) {
			start_sample(name, reading);
			printf("} %" PRIu64 "\n", reading->snapshot.counters[i]);
		}
	}
	print_family("latency_seconds", "gauge",
		     "The time within which a share of the requests ended");
	for (const struct reading *reading = readings; reading < end; reading++) {
		for (size_t i = 0; i < 2 * COUNT_OF(percentiles); i++) {
			start_sample("latency_seconds", reading);
			printf(",operation=\"%s\",share=\"%g\"} %.9g\n", operations[i % 2],
			       percentiles[i / 2].share,
			       latency_percentile_us(reading->snapshot.latencies[i % 2],
						     percentiles[i / 2].share) /
				       1e6);
		}
	}
}
