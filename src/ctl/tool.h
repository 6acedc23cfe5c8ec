/* mlcachectl's commands. Each returns 0, or -1 with the reason. */
#pragma once

#include "control/client.h"

struct invocation {
	char **operands;
	int count;
	bool json, prometheus, list;
	const char *by;
	double interval_s, seconds; /* 0 where they were not given */
	uint64_t reports;
};

typedef int command_function(const struct invocation *invocation, struct error *error);

command_function command_stats, command_top, command_advise, command_warm, command_drop,
	command_refresh, command_record, command_state;
command_function command_sync, command_set, command_resize, command_pin, command_unpin,
	command_unmount;

struct fill_total {
	uint64_t files, bytes;
};

/* Has the daemon "pin" or "warm" a path, shows how that goes, and adds to the total. */
int fill_tier(const char *command, const char *path, struct fill_total *total, struct error *error);

/* The mount that the first operand names; with no operand, the only one that there is. */
int invocation_mount(const struct invocation *invocation, struct mount_entry *mount,
		     struct error *error);
