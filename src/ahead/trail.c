/* A ring, a lossy table into it, and a few followers. */
#include "ahead/trail.h"

#include <stdlib.h>

void trail_init(struct trail *trail, struct arena *arena, uint32_t room, uint64_t mask)
{
	*trail = (struct trail){ .mask = mask, .room = room };
	ARENA_NEW(arena, trail->items, room);
	ARENA_NEW(arena, trail->latest, room);
	odds_init(&trail->odds, 0.7f, 0.15f);
}

static uint32_t *latest_of(const struct trail *trail, uint64_t item)
{
	return &trail->latest[(hash_u64(item & trail->mask) >> 32) * trail->room >> 32];
}

void trail_append(struct trail *trail, uint64_t item)
{
	*latest_of(trail, item) = trail->end;
	trail->items[trail->end++ % trail->room] = item;
}

static bool is_at(const struct trail *trail, uint64_t place, uint64_t item)
{
	return place >= trail_start(trail) && place < trail->end &&
	       !((trail_item(trail, place) ^ item) & trail->mask);
}

/* The follower that has the item nearest ahead of it, moved up to that; or NULL. */
static struct follower *advance(struct trail *trail, uint64_t item, uint32_t reach)
{
	for (uint32_t step = 1; step <= reach; step++) {
		for (struct follower *follower = trail->followers;
		     follower < trail->followers + TRAIL_FOLLOWERS; follower++) {
			if (!follower->length || !is_at(trail, follower->place + step, item))
				continue;
			odds_learn(&trail->odds, follower->length, true);
			follower->length += follower->length < INT32_MAX;
			follower->place += step;
			return follower;
		}
	}
	return NULL;
}

static struct follower *start(struct trail *trail, uint64_t item, uint32_t reach)
{
	uint64_t place = trail->end - (uint32_t)(trail->end - *latest_of(trail, item));
	struct follower *oldest = trail->followers;

	if (!is_at(trail, place, item))
		return NULL;
	for (struct follower *follower = oldest; follower < trail->followers + TRAIL_FOLLOWERS;
	     follower++) {
		/* It is only a little late. */
		if (follower->length && follower->place - place <= reach)
			return NULL;
		oldest = follower->used < oldest->used ? follower : oldest;
	}
	if (oldest->length)
		odds_learn(&trail->odds, oldest->length, false);
	*oldest = (struct follower){ .place = place, .length = 1 };
	return oldest;
}

struct follower *trail_see(struct trail *trail, uint64_t item, const struct trail_terms *terms,
			   uint64_t *until)
{
	struct follower *follower = advance(trail, item, terms->reach);

	if (follower || (follower = start(trail, item, terms->reach))) {
		uint32_t depth =
			odds_depth(&trail->odds, follower->length, terms->chance,
				   MIN(terms->most, (uint64_t)terms->growth * follower->length));

		follower->used = trail->end;
		follower->ahead = MAX(follower->ahead, follower->place + 1);
		*until = MIN(follower->place + 1 + depth, trail->end);
	}
	trail_append(trail, item);
	return follower;
}
