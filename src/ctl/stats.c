/* mlcachectl stats. */
#include <inttypes.h>
#include <math.h>

#include "ctl/snapshot.h"
#include "ctl/tool.h"
#include "util/size.h"
#include "util/text.h"

#define VALUE(name) (snapshot->counters[COUNTER_##name])

static void print_json(const struct mount_entry *mount, const struct snapshot *snapshot)
{
	const char *const texts[][2] = { { "mount", mount->mountpoint },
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

	printf("%-11s %s in %" PRIu64 " requests, mean run %s\n", label, total.text, requests,
	       mean.text);
}

static void print_for_people(const struct mount_entry *mount, const struct snapshot *snapshot)
{
	struct size_text size = size_text(VALUE(size_bytes)),
			 cached = size_text(VALUE(cached_bytes)),
			 dirty = size_text(VALUE(dirty_bytes));
	char safe[2 * PATH_MAX];

	printf("mount       %s\n", text_printable(safe, sizeof(safe), mount->mountpoint));
	printf("backing     %s\n", text_printable(safe, sizeof(safe), snapshot->backing));
	printf("policy      %s (writeback=%s, engine=%s)\n", snapshot->policy, snapshot->writeback,
	       snapshot->engine);
	printf("hit ratio   %.1f %% (%" PRIu64 " hits, %" PRIu64 " misses, of which %" PRIu64
	       " were read ahead)\n",
	       100 * snapshot_hit_ratio(snapshot), VALUE(hits), VALUE(misses),
	       VALUE(readahead_hits));
	printf("memory      %s of %s; %" PRIu64 " blocks restored\n", cached.text, size.text,
	       VALUE(restored_blocks));
	printf("dirty       %s\n", dirty.text);
	print_traffic("read", VALUE(backing_reads), VALUE(backing_read_bytes));
	print_traffic("written", VALUE(backing_writes), VALUE(backing_write_bytes));
	printf("errors      %" PRIu64 " reading, %" PRIu64 " writing\n", VALUE(read_errors),
	       VALUE(write_errors));
	for (size_t i = 0; i < snapshot->weight_count; i++)
		printf("%s %.4g%s", i ? "" : "weights    ", snapshot->weights[i],
		       i + 1 < snapshot->weight_count ? "" : "\n");
}

int command_stats(const struct invocation *invocation, struct error *error)
{
	struct mount_entry mount;
	struct snapshot snapshot;

	if (mounts_find(invocation->operands[0], &mount, error) ||
	    snapshot_take(&mount, &snapshot, error))
		return -1;
	if (invocation->json) {
		print_json(&mount, &snapshot);
		putchar('\n');
	} else {
		print_for_people(&mount, &snapshot);
	}
	return 0;
}
