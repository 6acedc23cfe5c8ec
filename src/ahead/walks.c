/* A walk deepens while each directory is the next in some order, and falls back when it is not. */
#include "ahead/walks.h"

#define CHANCE 0.4f

enum { FIRST_DEPTH = 4, MOST_DEPTH = 64, NEAR = 1024, EARNED = 4 };

void walks_init(struct walks *walks)
{
	*walks = (struct walks){ 0 };
	odds_init(&walks->odds, 0.25f, 0.1f);
}

bool walks_bet(struct bets *bets, const struct spot *directory, const struct asker *asker,
	       bool is_question)
{
	char path[PATH_MAX];

	return !survey_path(directory, path) ||
	       bets_place(bets, path,
			  &(struct bet){ .action = PATH_LIST,
					 .kind = GUESS_WALK,
					 .asker = *asker,
					 .is_question = is_question });
}

struct plan {
	struct bets *bets;
	struct walk *walk;
	uint32_t left;
};

static bool bet_on(void *context, struct spot *directory)
{
	struct plan *plan = context;
	struct walk *walk = plan->walk;

	if (!plan->left--)
		return false;
	if (directory->children || directory->is_bet_on)
		return true;
	if (!walk->credit || !walks_bet(plan->bets, directory, &walk->asker, false))
		return false;
	walk->credit--;
	return directory->is_bet_on = true;
}

static void plan_walk(const struct walks *walks, struct bets *bets, struct walk *walk)
{
	struct plan plan = { bets, walk,
			     odds_depth(&walks->odds, walk->length, CHANCE,
					MIN(FIRST_DEPTH << MIN(walk->length - 1, 8), MOST_DEPTH)) };
	struct spot *unknown = survey_go_on(
		walk->last, &(struct traversal){ walk->order, QUARRY_DIRECTORIES, bet_on, &plan });

	if (unknown)
		walks_bet(bets, unknown, &walk->asker, true);
	if (!walk->last->children)
		walks_bet(bets, walk->last, &walk->asker, true);
}

void walks_plan(struct walks *walks, struct bets *bets)
{
	for (struct walk *walk = walks->all; walk < walks->all + WALKS; walk++)
		if (walk->last && walk->used_ns > bets->now_ns - WALK_LIFE_NS)
			plan_walk(walks, bets, walk);
}

/* Whether the directory before it in its parent, if there is one near, has been listed. */
static bool is_next(const struct spot *directory, enum order order)
{
	const struct spot *parent = directory->parent;
	uint32_t rank = directory->ranks[order];

	for (uint32_t steps = 0; rank != NONE && rank && steps < NEAR; steps++) {
		const struct spot *other = parent->children[(size_t)order * parent->count + --rank];

		if (other->is_directory)
			return other->marks.is_done[QUARRY_DIRECTORIES];
	}
	return true;
}

static struct walk *walk_of(struct walks *walks, const struct asker *asker, int64_t now_ns)
{
	struct walk *oldest = walks->all;

	for (struct walk *walk = walks->all; walk < walks->all + WALKS; walk++) {
		if (walk->last && walk->asker.pid == asker->pid)
			return walk;
		oldest = walk->used_ns < oldest->used_ns ? walk : oldest;
	}
	if (oldest->last)
		odds_learn(&walks->odds, oldest->length, false);
	*oldest = (struct walk){ .asker = *asker, .credit = FIRST_DEPTH, .used_ns = now_ns };
	return oldest;
}

uint32_t walks_see(struct walks *walks, struct bets *bets, struct spot *directory,
		   const struct asker *asker, bool only_opens, bool is_news)
{
	struct marks *above = directory->parent ? &directory->parent->marks : &(struct marks){ 0 };

	/* find and tar -C open the directory above too. It takes a second child to show a walk
	 * there. */
	directory->marks.follows_parent = above->lister == asker->pid && !above->was_only_opened;
	above->was_only_opened &=
		above->lister != asker->pid || directory->marks.lister == asker->pid;
	directory->marks.was_only_opened = only_opens;
	directory->marks.is_walked &= directory->marks.lister == asker->pid;
	directory->marks.lister = asker->pid;
	directory->marks.is_done[QUARRY_DIRECTORIES] = true;
	if (!directory->parent || !directory->marks.follows_parent)
		return 0;
	above->is_walked = true;
	if (!is_news)
		return 0;

	struct walk *walk = walk_of(walks, asker, bets->now_ns);
	unsigned tried = 0;

	while (tried < ORDERS && !is_next(directory, (walk->order + tried) % ORDERS))
		tried++;
	if (walk->length)
		odds_learn(&walks->odds, walk->length, tried < ORDERS);
	walk->length = tried < ORDERS ? walk->length + 1 : MAX(walk->length / 2, 1);
	walk->order = (walk->order + tried) % ORDERS;
	/* An interpreter lists some directories too, but seldom those that were bet on. */
	if (tried < ORDERS)
		walk->credit = MIN(walk->credit + (directory->is_bet_on ? EARNED : 1), MOST_DEPTH);
	walk->last = directory;
	walk->used_ns = bets->now_ns;
	plan_walk(walks, bets, walk);
	return walk->length;
}
