/* Streams, and repeats of blocks. */
#include "ahead/blocks.h"

#include <stdlib.h>

#define KEY_MASK ((UINT64_C(1) << BLOCK_KEY_BITS) - 1)

enum {
	LONGEST_REQUEST = 256, /* blocks, in the history */
	HISTORY_RATIO = 8,     /* requests for each frame */
	EARNED = 6,	       /* frames, by a block that is used; one that is wasted loses one */
};

static const struct trail_terms terms = { .chance = 0.25f, .most = 16, .growth = 16, .reach = 16 };

struct block_guesser *blocks_create(uint32_t frames)
{
	struct block_guesser *guesser = calloc(1, sizeof(*guesser));

	if (!guesser)
		return NULL;
	streams_init(&guesser->streams);
	trail_init(&guesser->trail, &guesser->arena, frames * HISTORY_RATIO, KEY_MASK);
	guesser->frames = frames;
	guesser->share = frames / 16 + 1;
	if (!guesser->arena.failed)
		return guesser;
	blocks_destroy(guesser);
	return NULL;
}

void blocks_destroy(struct block_guesser *guesser)
{
	if (guesser)
		arena_free(&guesser->arena);
	free(guesser);
}

void blocks_inherit(struct block_guesser *guesser, const struct block_guesser *old)
{
	guesser->streams = old->streams;
	guesser->trail.odds = old->trail.odds;
	for (uint64_t place = trail_start(&old->trail); place < old->trail.end; place++)
		trail_append(&guesser->trail, trail_item(&old->trail, place));
}

static void guess_repeats(struct block_guesser *guesser, const struct block_request *request,
			  const struct block_host *host)
{
	uint64_t until, blocks = MIN(request->blocks, LONGEST_REQUEST), guessed = 0;
	struct follower *follower = trail_see(
		&guesser->trail, (request->key & KEY_MASK) | (blocks - 1) << BLOCK_KEY_BITS, &terms,
		&until);

	/* Several at a time, so that neighbours can share a request. */
	if (!follower || follower->ahead > (follower->place + 1 + until) / 2)
		return;
	for (uint64_t place = follower->place + 1; place < until; place++) {
		uint64_t item = trail_item(&guesser->trail, place);

		blocks = (item >> BLOCK_KEY_BITS) + 1;
		if ((guessed += blocks) > host->window)
			break;
		if (place == follower->ahead &&
		    host->fetch(host->context, item & KEY_MASK, blocks, GUESS_BLOCK_REPEAT))
			follower->ahead++;
	}
}

void blocks_see(struct block_guesser *guesser, const struct block_request *request, bool repeats,
		const struct block_host *host)
{
	streams_see(&guesser->streams, request, host);
	if (repeats)
		guess_repeats(guesser, request, host);
}

void blocks_settle(struct block_guesser *guesser, bool was_used)
{
	guesser->share = CLAMP(guesser->share + (was_used ? EARNED : -1), guesser->frames / 16 + 1,
			       blocks_most_ahead(guesser->frames) + 1);
}
