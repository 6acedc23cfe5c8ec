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
	if (message_is(reply, "latency", 3) && message_number(reply, 2) < LATENCY_BUCKETS)
		snapshot->latencies[message_number(reply, 1) != 0][message_number(reply, 2)] =
			message_number(reply, 3);
	for (size_t i = 0; i < COUNTER_COUNT && message_is(reply, "counter", 2); i++)
		if (!strcmp(reply->fields[1], counter_table[i].name))
			snapshot->counters[i] = message_number(reply, 2);
	return 0;
}

int snapshot_take(const struct mount_entry *mount, struct snapshot *snapshot, struct error *error)
{
	*snapshot = (struct snapshot){ 0 };
	return client_call(mount, &(struct call){ { "stats" }, CALL_BRIEF_S, receive, snapshot },
			   error);
}

double snapshot_tier_hit_ratio(const struct snapshot *snapshot)
{
	double hit = (double)SNAPSHOT_VALUE(snapshot, tier_hit_bytes);

	return ratio_of(hit, hit + (double)SNAPSHOT_VALUE(snapshot, tier_miss_bytes));
}

double snapshot_hit_ratio(const struct snapshot *snapshot)
{
	double hits = (double)SNAPSHOT_VALUE(snapshot, hits);

	return ratio_of(hits, hits + (double)SNAPSHOT_VALUE(snapshot, misses));
}

struct snapshot snapshot_since(const struct snapshot *now, const struct snapshot *before)
{
	struct snapshot change = *now;

	for (size_t i = 0; i < COUNTER_COUNT; i++)
		change.counters[i] -=
			counter_table[i].grows ? MIN(before->counters[i], now->counters[i]) : 0;
	for (size_t write = 0; write < 2; write++)
		for (size_t i = 0; i < LATENCY_BUCKETS; i++)
			change.latencies[write][i] -=
				MIN(before->latencies[write][i], now->latencies[write][i]);
	return change;
}

static int receive_user(void *context, const struct message *reply)
{
	struct users *users = context;

	if (message_is(reply, "user", 5) && users->count < SNAPSHOT_USERS) {
		struct user *user = &users->list[users->count++];

		*user = (struct user){ "", message_number(reply, 2), message_number(reply, 3),
				       message_number(reply, 4), message_number(reply, 5) };
		snprintf(user->name, sizeof(user->name), "%s", reply->fields[1]);
	}
	return 0;
}

static int busiest_first(const void *a, const void *b)
{
	const struct user *x = a, *y = b;

	return COMPARE(y->hits + y->misses, x->hits + x->misses);
}

int snapshot_users(const struct mount_entry *mount, bool processes, struct users *users,
		   struct error *error)
{
	users->count = 0;

	int result = client_call(
		mount,
		&(struct call){
			{ processes ? "processes" : "files" }, CALL_BRIEF_S, receive_user, users },
		error);

	if (processes)
		qsort(users->list, users->count, sizeof(users->list[0]), busiest_first);
	return result;
}
