/* Repeats: what followed a file, a directory or a name last time will follow it again. */
#pragma once

#include "ahead/bets.h"
#include "ahead/sweeps.h"
#include "ahead/trail.h"

enum { STEP_PATH_BYTES = 1024 };

/* One thing that was asked for. */
struct step {
	char *path;
	uint32_t bytes; /* of a file, how much to fetch */
	uint8_t action; /* enum path_action */
	bool is_first;	/* after a pause, so that it follows from nothing before it */
};

struct repeats {
	struct arena arena;
	struct trail trail;
	struct step *steps; /* beside the trail's items */
	int64_t latest_ns;
	struct crowd { /* of recent bets in one directory */
		uint64_t hash;
		int64_t since_ns;
		uint32_t count;
	} crowds[64];
};

/* False if there is no memory. It must be freed either way. */
bool repeats_init(struct repeats *repeats, uint32_t room);
void repeats_free(struct repeats *repeats);

/* Returns its place in the history, or UINT64_MAX. */
uint64_t repeats_see(struct repeats *repeats, struct bets *bets, const char *path,
		     enum path_action action, const struct asker *asker);
void repeats_see_close(struct repeats *repeats, uint64_t place, const struct coverage *coverage);

/* For saving and restoring. The first is NULL outside the history. */
const struct step *repeats_step(const struct repeats *repeats, uint64_t place);
void repeats_restore(struct repeats *repeats, const struct step *step);
