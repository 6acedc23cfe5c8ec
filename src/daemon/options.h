/* The command line and the mount options. */
#pragma once

#include <limits.h>
#include <stdio.h>

#include "cache/cache.h"
#include "fs/settings.h"
#include "insight/processes.h"
#include "tree/trust.h"

struct options {
	struct cache_config cache;
	struct fs_config fs;
	struct trust_config trust;
	struct tier_config tier;
	const char *backing, *mountpoint;
	char state[PATH_MAX]; /* "" for the usual place, or "none" */
	char model[PATH_MAX], resize_model[PATH_MAX], cache_dir[PATH_MAX];
	const char *tier_option; /* the last that was given of those that need cache_dir */
	struct learn_filter learn;
	uint64_t size_min_bytes, size_max_bytes;
	bool size_auto;
	bool names_atime; /* one way or the other */
	bool is_mounted;  /* so that only what can change under load is accepted */
	bool nowarm, any_order, sloppy, remount, foreground;
	char changes[2 * PATH_MAX]; /* those of the options given that a remount can change */
};

enum options_action { OPTIONS_MOUNT, OPTIONS_HELP, OPTIONS_VERSION };

void options_init(struct options *options);

/* Applies a comma-separated list, in which a backslash quotes the next character. */
int options_apply(struct options *options, const char *list, struct error *error);

/* Whether the options make sense together, and on this machine. Settles size=auto. */
int options_check(struct options *options, struct error *error);

/* Does all of the above. Returns an options_action, or -1. */
int options_parse(struct options *options, int argc, char **argv, struct error *error);
void options_print_help(FILE *out);
