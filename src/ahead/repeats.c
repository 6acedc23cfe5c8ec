/* A trail of paths. */
#include "ahead/repeats.h"

#include <stdlib.h>
#include <string.h>

#define PAUSE_NS (3 * NS_PER_S)

enum { FIRST_BYTES = 128 << 10, MOST_BYTES = 8 << 20, CROWD = 4 };

static const struct trail_terms terms = { .chance = 0.35f, .most = 128, .growth = 6, .reach = 64 };

bool repeats_init(struct repeats *repeats, uint32_t room)
{
	*repeats = (struct repeats){ 0 };
	trail_init(&repeats->trail, &repeats->arena, room, UINT64_MAX);
	ARENA_NEW(&repeats->arena, repeats->steps, room);
	return !repeats->arena.failed;
}

void repeats_free(struct repeats *repeats)
{
	for (uint64_t place = trail_start(&repeats->trail); place < repeats->trail.end; place++)
		free(repeats->steps[place % repeats->trail.room].path);
	arena_free(&repeats->arena);
}

const struct step *repeats_step(const struct repeats *repeats, uint64_t place)
{
	return place >= trail_start(&repeats->trail) && place < repeats->trail.end
		       ? &repeats->steps[place % repeats->trail.room]
		       : NULL;
}

/* For the item that has just been appended. */
static void set_last_step(struct repeats *repeats, struct step step)
{
	struct step *last = &repeats->steps[(repeats->trail.end - 1) % repeats->trail.room];

	free(last->path);
	*last = step;
}

void repeats_restore(struct repeats *repeats, const struct step *step)
{
	char *path = strlen(step->path) < STEP_PATH_BYTES && step->action <= PATH_OPEN
			     ? strdup(step->path)
			     : NULL;

	if (!path)
		return;
	trail_append(&repeats->trail, bets_hash(path, step->action));
	set_last_step(repeats, (struct step){ path, MIN(step->bytes, MOST_BYTES), step->action,
					      step->is_first });
}

/* A backing may look up one name of a directory at a time. One listing brings them all. */
static void list_if_crowded(struct repeats *repeats, struct bets *bets, const struct step *step,
			    const struct asker *asker)
{
	const char *slash = strrchr(step->path, '/');
	char directory[STEP_PATH_BYTES] = "";

	memcpy(directory, step->path, slash ? slash - step->path : 0);

	uint64_t hash = hash_text(directory);
	struct crowd *crowd = &repeats->crowds[hash % COUNT_OF(repeats->crowds)];

	if (crowd->hash != hash || crowd->since_ns < bets->now_ns - PAUSE_NS)
		*crowd = (struct crowd){ hash, bets->now_ns, 0 };
	if (++crowd->count == CROWD)
		bets_place(bets, directory,
			   &(struct bet){ .action = PATH_LIST,
					  .kind = GUESS_REPEAT,
					  .asker = *asker,
					  .is_question = true });
}

static bool bet_on(struct repeats *repeats, struct bets *bets, const struct step *step,
		   const struct asker *asker)
{
	if (!step->bytes)
		return true;
	list_if_crowded(repeats, bets, step, asker);
	return bets_place(bets, step->path,
			  &(struct bet){ .action = step->action,
					 .kind = GUESS_REPEAT,
					 .asker = *asker,
					 .bytes = step->bytes });
}

uint64_t repeats_see(struct repeats *repeats, struct bets *bets, const char *path,
		     enum path_action action, const struct asker *asker)
{
	char *copy = strlen(path) < STEP_PATH_BYTES ? strdup(path) : NULL;
	uint64_t until = 0;

	if (!copy)
		return UINT64_MAX;

	struct follower *follower =
		trail_see(&repeats->trail, bets_hash(path, action), &terms, &until);

	set_last_step(repeats, (struct step){ copy, FIRST_BYTES, action,
					      bets->now_ns > repeats->latest_ns + PAUSE_NS });
	repeats->latest_ns = bets->now_ns;
	for (; follower && follower->ahead < until; follower->ahead++) {
		const struct step *step = repeats_step(repeats, follower->ahead);

		if (!step || step->is_first || !bet_on(repeats, bets, step, asker))
			break;
	}
	return repeats->trail.end - 1;
}

/* What is fetched is a file's start. That pays if a quarter of it was read, as of a library. */
void repeats_see_close(struct repeats *repeats, uint64_t place, const struct coverage *coverage)
{
	uint64_t bytes = coverage->bytes >= coverage->end / 4 ? coverage->end
							      : MIN(coverage->bytes, FIRST_BYTES);

	if (repeats_step(repeats, place))
		repeats->steps[place % repeats->trail.room].bytes =
			coverage->starts_at_zero ? MIN(bytes, MOST_BYTES) : 0;
}
