/* The histories of paths and of blocks, on their way to and from the state database. */
#pragma once

#include "daemon/daemon.h"
#include "store/store.h"

/* The first is quick, and is for before the mount. */
void histories_load_paths(struct daemon *daemon, struct store *store, void *unused);
void histories_load_blocks(struct daemon *daemon, struct store *store);
void histories_save(struct daemon *daemon, struct store *store);
