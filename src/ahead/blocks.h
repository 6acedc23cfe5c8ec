/*
 * Guessing blocks. The daemon and the simulator are the two hosts, and do alike:
 *
 *  - They show it each read that found a block missing, or fetched ahead.
 *  - They keep what is fetched ahead outside the policy until it is asked for, and give it up first
 *    once blocks_is_stale() says so. So wrong guesses push out each other, and not what is in use.
 *  - They tell it what became of each such block.
 */
#pragma once

#include "ahead/streams.h"
#include "ahead/trail.h"

/* Of a key, only so many bits count in the history. */
enum { BLOCK_KEY_BITS = 56 };

struct block_guesser {
	struct arena arena;
	struct streams streams;
	struct trail trail; /* an item is a key, and above that its request's blocks less one */
	uint32_t frames;
	uint32_t share; /* of the frames, that guesses have earned in a full cache */
};

/* For a cache of so many frames. NULL if there is no memory. */
struct block_guesser *blocks_create(uint32_t frames);
void blocks_destroy(struct block_guesser *guesser);

/* Takes over the history and the odds of another. */
void blocks_inherit(struct block_guesser *guesser, const struct block_guesser *old);

void blocks_see(struct block_guesser *guesser, const struct block_request *request, bool repeats,
		const struct block_host *host);
void blocks_settle(struct block_guesser *guesser, bool was_used);

/* The most frames that may be fetched ahead; that streams plan for; and that one run may have. */
static inline uint32_t blocks_most_ahead(uint32_t frames)
{
	return frames / 4;
}

static inline uint32_t blocks_room(uint32_t frames)
{
	return frames / 6;
}

static inline uint32_t blocks_widest_window(uint32_t frames)
{
	return frames / (frames < 4096 ? 16 : 8);
}

/* Whether the oldest of those that are `ahead` goes before the policy's victim. Its age is in
 * accesses. */
static inline bool blocks_is_stale(const struct block_guesser *guesser, uint32_t ahead,
				   uint64_t age)
{
	return ahead >= guesser->share || age > 2 * (uint64_t)guesser->frames;
}
