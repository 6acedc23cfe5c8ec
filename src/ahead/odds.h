/* How likely a run is to go on, by how long it is. */
#pragma once

#include "util/base.h"

enum { ODDS_CLASSES = 12 };

struct odds {
	float ends[ODDS_CLASSES]; /* the chance that it does not */
};

/* Before any learning, a run of one ends with this chance, and each longer class with half the
 * last's. */
void odds_init(struct odds *odds, float first, float second);

/* A run of this length has gone on, or has ended. */
void odds_learn(struct odds *odds, uint32_t length, bool went_on);

/* How many more steps it will make with at least this chance, up to `most`. */
uint32_t odds_depth(const struct odds *odds, uint32_t length, float chance, uint32_t most);
