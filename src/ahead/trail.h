/*
 * A history of what was asked for, and the places in it that are being retraced. What an item means
 * is for the user to say.
 */
#pragma once

#include "ahead/odds.h"
#include "util/arena.h"

enum { TRAIL_FOLLOWERS = 8 };

/* Places count items from the first that there ever was. */
struct trail {
	uint64_t *items;  /* the latest `room` */
	uint64_t mask;	  /* the bits by which two are the same */
	uint32_t *latest; /* by hash, the low bits of an item's latest place */
	uint32_t room;
	uint64_t end;
	struct follower {
		uint64_t place, ahead; /* of its latest match, and after the last that it guessed */
		uint64_t used;
		uint32_t length; /* in matches; 0 if this is no follower */
	} followers[TRAIL_FOLLOWERS];
	struct odds odds;
};

struct trail_terms {
	float chance;	       /* that a guess must have */
	uint32_t most, growth; /* items to guess: in all, and for each match so far */
	uint32_t reach;	       /* that a follower may skip */
};

void trail_init(struct trail *trail, struct arena *arena, uint32_t room, uint64_t mask);
void trail_append(struct trail *trail, uint64_t item);

/*
 * Matches an item with the past, and appends it. Returns the follower that it belongs to, or NULL,
 * and sets how far that should have guessed: the user moves its `ahead` up to `until`.
 */
struct follower *trail_see(struct trail *trail, uint64_t item, const struct trail_terms *terms,
			   uint64_t *until);

static inline uint64_t trail_start(const struct trail *trail)
{
	return trail->end - MIN(trail->end, trail->room);
}

static inline uint64_t trail_item(const struct trail *trail, uint64_t place)
{
	return trail->items[place % trail->room];
}
