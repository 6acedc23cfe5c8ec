/*
 * What the tier must know of its own past: how much it has written today, and whether its records
 * kept up with the caller's changes to the backing. Times are of the wall clock.
 *
 * The first change after a quiet spell waits until the disk says that changes are under way. If
 * the next mount finds it so, nothing that was recorded before is trusted.
 */
#pragma once

#include "tier/tier.h"

/* Around a change to the backing. The first may wait. NULL does nothing. */
void tier_begin_change(struct tier *tier);
void tier_end_change(struct tier *tier);

/* Around the putting of every record that is behind. The second waits, and flushes. */
uint64_t tier_begin_catching_up(struct tier *tier);
void tier_end_catching_up(struct tier *tier, uint64_t begun);

/* Whether changes have been made since then. */
bool tier_is_behind(struct tier *tier);

/* What was seen before these times is not to be trusted: anything; a file with several names. */
struct tier_horizon {
	int64_t any_ns, linked_ns;
};

struct tier_horizon tier_horizon(struct tier *tier);
void tier_raise_horizon(struct tier *tier, bool only_linked);

/* For the rest of src/tier. The first three need no lock, and the others the tier's. */

int ledger_open(struct tier *tier);
void ledger_close(struct tier *tier);
void ledger_save(struct tier *tier);

/* How much more may be written today, and that some has been. */
uint64_t ledger_allowance(struct tier *tier);
void ledger_charge(struct tier *tier, uint64_t bytes);
