/* A sweep deepens while each file is among the next few in one order. */
#include "ahead/sweeps.h"

#include <string.h>

#define CHANCE 0.5f
#define LEAST_DENSITY 0.7f
#define DENSITY_RATE (1.0f / 8)

enum {
	NEAR = 3,	 /* files, within which the next must be */
	GROWTH = 3,	 /* files ahead for each that was in order */
	MOST_DEPTH = 48, /* files */
	SHUNNED = 3,	 /* a suffix is left out once so many of its files have been passed over */
	FIRST_PORTION_BYTES = 128 << 10,
	WHOLE_BYTES = 4 << 20, /* beyond this, a file is left to its stream */
};

void sweeps_init(struct sweeps *sweeps)
{
	*sweeps = (struct sweeps){ 0 };
	odds_init(&sweeps->odds, 0.6f, 0.16f);
}

static uint8_t *passed_of(struct sweep *sweep, const struct spot *file)
{
	const char *dot = strrchr(file->name, '.');

	return &sweep->passed[hash_text(dot ? dot : "") % SUFFIX_CLASSES];
}

struct plan {
	struct bets *bets;
	struct sweep *sweep;
	uint32_t left;
};

static bool bet_on(void *context, struct spot *spot)
{
	struct plan *plan = context;
	struct sweep *sweep = plan->sweep;
	char path[PATH_MAX];

	if (spot->is_directory ? spot->children != NULL : *passed_of(sweep, spot) >= SHUNNED)
		return true;
	if (!plan->left--)
		return false;
	if (spot->is_directory)
		return walks_bet(plan->bets, spot, &sweep->asker,
				 spot->marks.is_done[QUARRY_DIRECTORIES]);
	return !survey_path(spot, path) ||
	       bets_place(plan->bets, path,
			  &(struct bet){ .action = PATH_OPEN,
					 .kind = GUESS_SWEEP,
					 .asker = sweep->asker,
					 .bytes = sweep->portion_bytes });
}

static void plan_sweep(const struct sweeps *sweeps, struct bets *bets, struct sweep *sweep)
{
	bool is_worth_it = sweep->length && sweep->portion_bytes && sweep->density >= LEAST_DENSITY;

	sweep->depth = is_worth_it ? odds_depth(&sweeps->odds, sweep->length, CHANCE,
						MIN(GROWTH * sweep->length, MOST_DEPTH))
				   : 0;

	struct plan plan = { bets, sweep, sweep->depth };
	struct spot *unknown =
		sweep->depth
			? survey_go_on(sweep->last, &(struct traversal){ sweep->order, QUARRY_FILES,
									 bet_on, &plan })
			: NULL;

	if (unknown)
		walks_bet(bets, unknown, &sweep->asker, true);
}

void sweeps_plan(struct sweeps *sweeps, struct bets *bets)
{
	for (struct sweep *sweep = sweeps->all; sweep < sweeps->all + SWEEPS; sweep++)
		if (sweep->last && sweep->used_ns > bets->now_ns - WALK_LIFE_NS)
			plan_sweep(sweeps, bets, sweep);
}

/* Looking for a file ahead of a sweep. */
struct search {
	struct sweep *sweep;
	const struct spot *wanted;
	struct spot *passed[MOST_DEPTH];
	uint32_t count, most;
	bool is_found;
};

static bool look_at(void *context, struct spot *spot)
{
	struct search *search = context;

	search->is_found = spot == search->wanted;
	if (!search->is_found && !spot->is_directory && *passed_of(search->sweep, spot) < SHUNNED)
		search->passed[search->count++] = spot;
	return !search->is_found && search->count < search->most;
}

/* The first file of another directory of the walk is in order too, for programs differ in those. */
static bool starts_directory(const struct sweep *sweep, const struct spot *file, enum order order)
{
	const struct spot *directory = file->parent;

	if (!sweep->length || directory == sweep->last->parent || !spot_is_in_walk(directory) ||
	    directory->marks.lister != sweep->last->parent->marks.lister)
		return false;
	for (uint32_t rank = file->ranks[order]; rank != NONE && rank--;) {
		const struct spot *other =
			directory->children[(size_t)order * directory->count + rank];

		if (!other->is_directory)
			return other->marks.is_done[QUARRY_FILES];
	}
	return true;
}

static bool is_ahead(struct search *search, enum order order)
{
	struct sweep *sweep = search->sweep;

	search->count = 0;
	search->most = order == sweep->order ? MAX(sweep->depth, NEAR) : NEAR;
	survey_go_on(sweep->last, &(struct traversal){ order, QUARRY_FILES, look_at, search });
	if (order == sweep->order && (!search->is_found || search->count) &&
	    starts_directory(sweep, search->wanted, order)) {
		search->is_found = true;
		search->count = 0;
	}
	return search->is_found;
}

static void step(struct sweeps *sweeps, const struct search *search, enum order order)
{
	struct sweep *sweep = search->sweep;
	uint32_t strangers = 0;

	for (uint32_t i = 0; i < search->count; i++) {
		uint8_t *passed = passed_of(sweep, search->passed[i]);

		strangers += passed == passed_of(sweep, search->wanted);
		*passed += *passed < SHUNNED;
	}
	sweep->density += DENSITY_RATE * (1 / (float)(1 + strangers) - sweep->density);
	if (sweep->length)
		odds_learn(&sweeps->odds, sweep->length, order == sweep->order);
	sweep->length = order != sweep->order  ? 1
			: search->count < NEAR ? sweep->length + 1
					       : MAX(sweep->length / 2, 1);
	sweep->order = order;
}

/* The sweep that has it next: each in its own order first, and then in the others. */
static struct sweep *continued(struct sweeps *sweeps, const struct spot *file)
{
	for (unsigned tried = 0; tried < ORDERS; tried++) {
		for (struct sweep *sweep = sweeps->all; sweep < sweeps->all + SWEEPS; sweep++) {
			struct search search = { .sweep = sweep, .wanted = file };
			enum order order = (sweep->order + tried) % ORDERS;

			if (sweep->last && is_ahead(&search, order)) {
				step(sweeps, &search, order);
				return sweep;
			}
		}
	}
	return NULL;
}

static struct sweep *start(struct sweeps *sweeps)
{
	struct sweep *oldest = sweeps->all;

	for (struct sweep *sweep = sweeps->all; sweep < sweeps->all + SWEEPS; sweep++)
		oldest = sweep->used_ns < oldest->used_ns ? sweep : oldest;
	if (oldest->length)
		odds_learn(&sweeps->odds, oldest->length, false);
	*oldest = (struct sweep){ .portion_bytes = FIRST_PORTION_BYTES,
				  .serial = ++sweeps->serial,
				  .density = 1 };
	return oldest;
}

const struct sweep *sweeps_see(struct sweeps *sweeps, struct bets *bets, struct spot *file,
			       const struct asker *asker, bool was_guessed)
{
	struct spot *directory = file->parent;

	if (!directory || !directory->marks.is_done[QUARRY_DIRECTORIES])
		return NULL;
	/* One file is no reason to read its directory again. */
	if (!directory->children &&
	    (directory->marks.is_done[QUARRY_FILES] || spot_is_in_walk(directory)))
		walks_bet(bets, directory, asker, true);

	struct sweep *sweep = continued(sweeps, file);

	for (struct spot *spot = file; spot; spot = spot->parent)
		spot->marks.is_done[QUARRY_FILES] = true;
	/* With several readers, some come a little late. */
	if (!sweep && was_guessed)
		return NULL;
	sweep = sweep ? sweep : start(sweeps);
	sweep->asker = *asker;
	sweep->last = file;
	sweep->used_ns = bets->now_ns;
	*passed_of(sweep, file) = 0;
	plan_sweep(sweeps, bets, sweep);
	return sweep;
}

/* A small file that is read whole says nothing of a large one, once some have been read in part. */
void sweeps_see_close(struct sweeps *sweeps, uint32_t serial, const struct coverage *coverage)
{
	for (struct sweep *sweep = sweeps->all; sweep < sweeps->all + SWEEPS; sweep++) {
		if (sweep->serial != serial || !coverage->size)
			continue;
		if (!coverage->starts_at_zero)
			sweep->portion_bytes = 0;
		else if (coverage->bytes < coverage->size)
			sweep->portion_bytes = MIN(coverage->bytes, WHOLE_BYTES);
		else if (coverage->size > sweep->portion_bytes)
			sweep->portion_bytes = sweep->portion_bytes ? WHOLE_BYTES : coverage->size;
	}
}
