/* The running daemon: the mounted filesystem, and what looks after it. */
#pragma once

#include "backing/origin.h"
#include "daemon/options.h"
#include "fs/fs.h"

struct daemon {
	struct options options; /* as mounted; tuning.c has them as they are now */
	char source[PATH_MAX], mountpoint[PATH_MAX]; /* canonical */
	struct backing backing;
	struct backing_stat root;     /* of the backing directory, which names the control socket */
	struct backing_origin origin; /* this and the next two only with cache_dir */
	bool is_absent;		      /* the backing, at mount */
	struct tier_directory cache_dir;
	struct tier *tier; /* or NULL */
	struct pinning *pinning;
	struct cache *cache;
	struct fs fs;
	struct state *state;
	struct tuning *tuning;
};
