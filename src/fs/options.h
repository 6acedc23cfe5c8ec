/* The command line and the mount options. */
#pragma once

#include <limits.h>
#include <stdio.h>

#include "cache/cache.h"

struct options {
	struct cache_config cache;
	const char *backing, *mountpoint;
	char state[PATH_MAX]; /* "" for the usual place, or "none" */
	uint64_t threads, poll_us, max_read;
	double attr_timeout_s, entry_timeout_s, negative_timeout_s;
	bool nowarm, direct_io, sync, foreground, debug;
	char kernel[2048]; /* the options that are for libfuse and the kernel */
};

enum options_action { OPTIONS_MOUNT, OPTIONS_HELP, OPTIONS_VERSION };

void options_init(struct options *options);

/* Applies a comma-separated list, in which a backslash quotes the next character. */
int options_apply(struct options *options, const char *list, struct error *error);

/* Whether the options make sense together, and on this machine. */
int options_check(const struct options *options, struct error *error);

/* Does all of the above. Returns an options_action, or -1. */
int options_parse(struct options *options, int argc, char **argv, struct error *error);
void options_print_help(FILE *out);
