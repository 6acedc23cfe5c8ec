/* Asking for statistics. Replies that this version does not know are skipped. */
#include "ctl/snapshot.h"

#include <stdlib.h>
#include <string.h>

#define COUNTER_INFO(name, grows, help) { #name, grows, help },
#define TAKE_TEXT(name)                                                                            \
	if (!strcmp(reply->fields[1], #name))                                                      \
	snprintf(snapshot->name, sizeof(snapshot->name), "%s", reply->fields[2])

const struct counter_info counter_table[COUNTER_COUNT] = { COUNTERS(COUNTER_INFO) };

static int receive(void *context, const struct message *reply)
{
	struct snapshot *snapshot = context;

	if (message_is(reply, "text", 2)) {
		TAKE_TEXT(backing);
		TAKE_TEXT(policy);
		TAKE_TEXT(engine);
		TAKE_TEXT(writeback);
	}
	if (message_is(reply, "weight", 1) && snapshot->weight_count < SNAPSHOT_WEIGHTS)
		snapshot->weights[snapshot->weight_count++] = strtod(reply->fields[1], NULL);
	for (size_t i = 0; i < COUNTER_COUNT && message_is(reply, "counter", 2); i++)
		if (!strcmp(reply->fields[1], counter_table[i].name))
			snapshot->counters[i] = strtoull(reply->fields[2], NULL, 10);
	return 0;
}

int snapshot_take(const struct mount_entry *mount, struct snapshot *snapshot, struct error *error)
{
	*snapshot = (struct snapshot){ 0 };
	return client_call(mount, &(struct call){ { "stats" }, 10, receive, snapshot }, error);
}

double snapshot_hit_ratio(const struct snapshot *snapshot)
{
	double hits = (double)snapshot->counters[COUNTER_hits];

	return ratio_of(hits, hits + (double)snapshot->counters[COUNTER_misses]);
}
