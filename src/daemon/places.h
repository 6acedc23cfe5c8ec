/* The daemon's three directories: the backing, the mount point and cache_dir. */
#pragma once

#include "daemon/daemon.h"

/*
 * Finds and checks them, attaches the backing, and claims cache_dir. A backing that cache_dir knows
 * may be absent.
 */
int places_settle(struct daemon *daemon, struct error *error);
