/*
 * Who stays: the keeper's dealings with the policy. A unit that is pinned, or is one of few
 * records, is held outside it. Each of these drops the lock meanwhile.
 */
#pragma once

#include "tier/core.h"

/* The policy and the models, for the present size. It needs no lock. False if there is no memory.
 */
bool residents_init(struct tier *tier, uint32_t slots);
void residents_free(struct tier *tier);
void residents_plan_forecasts(struct tier *tier, uint32_t slots);

/* Tells the policy of hits, and frees the units that have been emptied. */
void residents_take_news(struct tier *tier);

/* Gives the policy those that are no longer to be held; or with `all`, every one. */
void residents_review_holds(struct tier *tier, bool all);

/* Makes room for more pages of a unit, if they are worth it; or, with NULL, gets within the limit.
 */
bool residents_admit(struct tier *tier, struct unit *unit, uint64_t pages);
