/* What a guesser of blocks is told, and whom it tells. */
#pragma once

#include "ahead/guess.h"

/* A read that found a block missing, or fetched ahead. Neighbours in a file have neighbouring keys.
 */
struct block_request {
	uint64_t key, end_key; /* the latter is past the end of its file */
	uint32_t blocks;
};

struct block_host {
	/* It skips what it has, or has no room for. False if it is too busy to be asked for more
	 * now. */
	bool (*fetch)(void *context, uint64_t key, uint32_t blocks, enum guess_kind kind);
	void *context;
	uint32_t window, room; /* the most blocks that one run may be ahead, and all together */
};
