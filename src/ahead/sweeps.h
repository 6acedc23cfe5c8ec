/* Sweeps: most files of what was listed are opened, in some order, and by any process. */
#pragma once

#include "ahead/walks.h"

enum { SWEEPS = 8, SUFFIX_CLASSES = 64 };

struct sweeps {
	struct sweep {
		struct asker asker;
		struct spot *last; /* or NULL, if this is no sweep */
		enum order order;
		uint32_t length, depth;
		uint32_t portion_bytes; /* how much of each file is read */
		uint32_t serial;
		float density; /* the share of the files that it passes which it opens */
		int64_t used_ns;
		uint8_t passed[SUFFIX_CLASSES]; /* files of each suffix, since one was opened */
	} all[SWEEPS];
	struct odds odds;
	uint32_t serial;
};

/* How a file was read, between an open and its close. */
struct coverage {
	uint64_t size, end, bytes;
	bool starts_at_zero;
};

void sweeps_init(struct sweeps *sweeps);

/* A file that was not cached has been opened. Returns its sweep, or NULL. */
const struct sweep *sweeps_see(struct sweeps *sweeps, struct bets *bets, struct spot *file,
			       const struct asker *asker, bool was_guessed);
void sweeps_see_close(struct sweeps *sweeps, uint32_t serial, const struct coverage *coverage);

/* Bets for the sweeps that are under way, as far as what is known allows. */
void sweeps_plan(struct sweeps *sweeps, struct bets *bets);
