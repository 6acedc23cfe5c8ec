/* A table, a queue of those to fetch, and a queue of those that wait to be used. */
#include "ahead/bets.h"

#include <stdlib.h>
#include <string.h>

enum { MOST_BETS = 2048 };

/* A bet is wasted if it is not used in this time; in the second, if others need its room. */
#define LIFE_NS (60 * NS_PER_S)
#define SHORT_LIFE_NS (5 * NS_PER_S)

void bets_init(struct bets *bets, uint64_t budget_bytes)
{
	*bets = (struct bets){ .budget_bytes = budget_bytes };
	TAILQ_INIT(&bets->waiting);
	TAILQ_INIT(&bets->done);
}

static void discard(struct bets *bets, struct bet *bet)
{
	struct guess_tally *tally = &bets->tallies[bet->kind];

	if (bet->state == BET_WAITING || bet->state == BET_DONE)
		TAILQ_REMOVE(bet->state == BET_DONE ? &bets->done : &bets->waiting, bet, entry);
	tally->used += bet->was_fetched && bet->was_used;
	tally->wasted += bet->was_fetched && !bet->was_used;
	bets->reserved_bytes -= bet->reserved;
	table_remove(&bets->table, &bet->item);
	free(bet);
}

void bets_free(struct bets *bets)
{
	for (struct table_item *item = table_next(&bets->table, NULL), *next; item; item = next) {
		next = table_next(&bets->table, item);
		free(item);
	}
	table_free(&bets->table);
}

uint64_t bets_hash(const char *path, enum path_action action)
{
	return hash_text(path) + action;
}

struct bet *bets_find(const struct bets *bets, const char *path, enum path_action action)
{
	return (struct bet *)table_find(&bets->table, bets_hash(path, action), NULL);
}

static void give_up_older(struct bets *bets, int64_t life_ns)
{
	for (struct bet *bet = TAILQ_FIRST(&bets->done), *next;
	     bet && bet->made_ns < bets->now_ns - life_ns; bet = next) {
		next = TAILQ_NEXT(bet, entry);
		discard(bets, bet);
	}
}

void bets_age(struct bets *bets, int64_t now_ns)
{
	bets->now_ns = now_ns;
	give_up_older(bets, LIFE_NS);
}

bool bets_place(struct bets *bets, const char *path, const struct bet *like)
{
	if (bets_find(bets, path, like->action))
		return true;
	if (bets->table.count >= MOST_BETS)
		give_up_older(bets, SHORT_LIFE_NS);

	struct bet *bet =
		bets->table.count < MOST_BETS ? malloc(sizeof(*bet) + strlen(path) + 1) : NULL;

	if (!bet)
		return false;
	*bet = (struct bet){ .action = like->action,
			     .kind = like->kind,
			     .asker = like->asker,
			     .bytes = like->bytes,
			     .made_ns = bets->now_ns,
			     .is_question = like->is_question };
	memcpy(bet->path, path, strlen(path) + 1);
	if (!table_add(&bets->table, &bet->item, bets_hash(path, like->action))) {
		free(bet);
		return false;
	}
	if (bet->is_question)
		TAILQ_INSERT_HEAD(&bets->waiting, bet, entry);
	else
		TAILQ_INSERT_TAIL(&bets->waiting, bet, entry);
	return true;
}

void bets_use(struct bets *bets, struct bet *bet)
{
	bet->was_used = true;
	if (bet->state == BET_DONE || (bet->state == BET_WAITING && !bet->is_question))
		discard(bets, bet);
}

struct bet *bets_take(struct bets *bets)
{
	struct bet *bet = TAILQ_FIRST(&bets->waiting);

	if (bet) {
		TAILQ_REMOVE(&bets->waiting, bet, entry);
		bet->state = BET_RUNNING;
	}
	return bet;
}

bool bets_reserve(struct bets *bets, struct bet *bet, uint32_t bytes)
{
	if (bets->reserved_bytes + bytes > bets->budget_bytes)
		give_up_older(bets, SHORT_LIFE_NS);
	if (bets->reserved_bytes + bytes > bets->budget_bytes)
		return false;
	bets->reserved_bytes += bet->reserved = bytes;
	return true;
}

void bets_finish(struct bets *bets, struct bet *bet, enum bet_outcome outcome)
{
	bet->was_fetched = outcome == BET_FETCHED && !bet->is_question;
	bets->tallies[bet->kind].fetched += bet->was_fetched;
	if (bet->was_used || bet->is_question || outcome == BET_PUT_OFF) {
		discard(bets, bet);
		return;
	}
	bet->state = BET_DONE;
	TAILQ_INSERT_TAIL(&bets->done, bet, entry);
}
