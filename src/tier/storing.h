/* The keeper's writes. Each of these drops the lock meanwhile. */
#pragma once

#include "tier/core.h"

/* Writes the first delivery, if it is admitted. */
void storing_deliver(struct tier *tier);

/* Gives new tags to the files whose time has come; or with `all`, to every one that has a version.
 */
void storing_settle(struct tier *tier, bool all);

void storing_clear_stale(struct tier *tier);

/* Moves the pages that lie beyond the limit, and cuts the files off there. All must fit. */
void storing_compact(struct tier *tier);
