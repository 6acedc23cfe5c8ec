/* Walks: a process lists a directory, and then its subdirectories. */
#pragma once

#include "ahead/bets.h"
#include "ahead/odds.h"
#include "ahead/survey.h"

enum { WALKS = 8 };

struct walks {
	struct walk {
		struct asker asker;
		struct spot *last; /* or NULL, if this is no walk */
		enum order order;
		uint32_t length, credit; /* the latter in bets that it may make */
		int64_t used_ns;
	} all[WALKS];
	struct odds odds;
};

void walks_init(struct walks *walks);

/* A process has listed a directory, or `only_opens` it. Returns the length of its walk, or 0. */
uint32_t walks_see(struct walks *walks, struct bets *bets, struct spot *directory,
		   const struct asker *asker, bool only_opens, bool is_news);

/* Bets for the walks that are under way, as far as what is known allows. */
void walks_plan(struct walks *walks, struct bets *bets);

/* For sweeps too: has a directory listed, as a guess or because its children are needed. */
bool walks_bet(struct bets *bets, const struct spot *directory, const struct asker *asker,
	       bool is_question);

/* How long one goes on being planned for, with no word from its process. */
#define WALK_LIFE_NS (2 * NS_PER_S)
