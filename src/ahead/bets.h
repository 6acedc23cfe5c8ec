/* Guesses at paths, from when they are made until they are used or given up. */
#pragma once

#include <sys/queue.h>

#include "ahead/guess.h"
#include "util/table.h"

enum path_action { PATH_LOOKUP, PATH_LIST, PATH_OPEN };

/* On whose behalf a guess is made. */
struct asker {
	uint32_t pid, uid, gid;
};

struct bet {
	struct table_item item;
	TAILQ_ENTRY(bet) entry;
	enum {
		BET_WAITING,
		BET_RUNNING,
		BET_ARRIVED,
		BET_DONE
	} state; /* it runs on once arrived */
	enum path_action action;
	enum guess_kind kind;
	struct asker asker;
	uint32_t bytes, reserved; /* of a file: the most to fetch, and what that came to */
	int64_t made_ns;
	bool is_question; /* no guess: the guesser needs the listing */
	bool was_used, was_fetched;
	char path[];
};

TAILQ_HEAD(bet_queue, bet);

struct bets {
	struct table table;
	struct bet_queue waiting, done;
	uint64_t reserved_bytes, budget_bytes;
	int64_t now_ns;
	struct guess_tally tallies[GUESS_KINDS];
};

void bets_init(struct bets *bets, uint64_t budget_bytes);
void bets_free(struct bets *bets);

uint64_t bets_hash(const char *path, enum path_action action);
struct bet *bets_find(const struct bets *bets, const char *path, enum path_action action);

/* Copies the action, the kind, the asker, the bytes and is_question. False if there are too many.
 */
bool bets_place(struct bets *bets, const char *path, const struct bet *like);

/* Someone has asked for it. */
void bets_use(struct bets *bets, struct bet *bet);

/* Moves the clock on, and gives up those that have waited too long. */
void bets_age(struct bets *bets, int64_t now_ns);

/* For the host, which takes a bet, may reserve its file's bytes, and then finishes it. */
struct bet *bets_take(struct bets *bets);
bool bets_reserve(struct bets *bets, struct bet *bet, uint32_t bytes);

enum bet_outcome { BET_FETCHED, BET_NEEDLESS, BET_PUT_OFF /* it may be made again */ };

void bets_finish(struct bets *bets, struct bet *bet, enum bet_outcome outcome);
