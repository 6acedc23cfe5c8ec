/* A mount's statistics as text: for people, as JSON, and for Prometheus. */
#pragma once

#include "ctl/snapshot.h"

struct reading {
	struct mount_entry mount;
	struct snapshot snapshot;
};

void print_for_people(const struct reading *reading);

/* One object, with no newline after it. */
void print_as_json(const struct reading *reading);
void print_as_metrics(const struct reading *readings, size_t count);
