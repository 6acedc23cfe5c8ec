/* The running daemon: the mounted filesystem, and what looks after it. */
#pragma once

#include "daemon/options.h"
#include "fs/fs.h"

struct daemon {
	struct options options; /* as mounted; tuning.c has them as they are now */
	char source[PATH_MAX], mountpoint[PATH_MAX]; /* canonical */
	struct backing backing;
	struct stat root; /* of the backing directory, which names the control socket */
	struct cache *cache;
	struct fs fs;
	struct state *state;
	struct tuning *tuning;
};
