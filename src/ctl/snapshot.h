/* One reading of a daemon's statistics. */
#pragma once

#include "cache/counters.h"
#include "ctl/client.h"

enum { SNAPSHOT_WEIGHTS = 16 };

struct snapshot {
	char backing[PATH_MAX], policy[64], engine[16], writeback[16];
	uint64_t counters[COUNTER_COUNT];
	double weights[SNAPSHOT_WEIGHTS];
	size_t weight_count;
};

struct counter_info {
	const char *name;
	bool grows;
	const char *help;
};

extern const struct counter_info counter_table[COUNTER_COUNT];

int snapshot_take(const struct mount_entry *mount, struct snapshot *snapshot, struct error *error);
double snapshot_hit_ratio(const struct snapshot *snapshot);
