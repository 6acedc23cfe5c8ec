/* One reading of a daemon's statistics. */
#pragma once

#include "cache/counters.h"
#include "control/client.h"
#include "insight/latency.h"

enum { SNAPSHOT_WEIGHTS = 16, SNAPSHOT_USERS = 300 };

struct snapshot {
	char backing[PATH_MAX], policy[64], engine[16], writeback[16];
	uint64_t counters[COUNTER_COUNT];
	uint64_t latencies[2][LATENCY_BUCKETS]; /* of reads, and of writes */
	double weights[SNAPSHOT_WEIGHTS];
	size_t weight_count;
};

#define SNAPSHOT_VALUE(snapshot, name) ((snapshot)->counters[COUNTER_##name])

struct counter_info {
	const char *name;
	bool grows;
	const char *help;
};

extern const struct counter_info counter_table[COUNTER_COUNT];

int snapshot_take(const struct mount_entry *mount, struct snapshot *snapshot, struct error *error);
double snapshot_hit_ratio(const struct snapshot *snapshot);
double snapshot_tier_hit_ratio(const struct snapshot *snapshot);

/* `now`, with whatever only grows counted from `before`. */
struct snapshot snapshot_since(const struct snapshot *now, const struct snapshot *before);

/* The processes or the files that use a cache, busiest first. */
struct users {
	struct user {
		char name[256];
		uint64_t pid, hits, misses, cached_bytes;
	} list[SNAPSHOT_USERS];
	size_t count;
};

int snapshot_users(const struct mount_entry *mount, bool processes, struct users *users,
		   struct error *error);
