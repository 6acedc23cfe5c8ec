/* A tier with no data, for the simulator and for advice. It makes the real one's choices. */
#pragma once

#include "tier/chooser.h"
#include "util/table.h"

struct tier_model {
	struct chooser chooser;
	struct table units;
	uint64_t limit, used;		/* pages */
	uint64_t hits, misses, written; /* likewise */
};

/* False if there is no memory. It must be freed either way. */
bool tier_model_init(struct tier_model *model, struct policy_choice policy, uint64_t pages,
		     bool miniature);
void tier_model_free(struct tier_model *model);

/* Some `pages` of a unit, as bits, are read or are written back. Returns those that were missed. */
uint64_t tier_model_access(struct tier_model *model, uint64_t unit, uint64_t pages, bool write);
