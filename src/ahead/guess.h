/*
 * Guesses at what will be asked for next. Like a policy, a guesser only decides: it does no I/O and
 * takes no lock, and its host fetches. blocks.h is the host's interface for blocks, and paths.h for
 * files and directories.
 *
 * Every kind follows runs: of addresses, of names, or of places in a history. It learns how likely
 * a run of each length is to go on, and guesses as far as it is likely to be right.
 */
#pragma once

#include "util/base.h"

enum guess_kind {
	GUESS_STREAM,	    /* blocks in sequence, forwards or backwards, or at a stride */
	GUESS_BLOCK_REPEAT, /* the blocks that followed these last time */
	GUESS_WALK,	    /* the directories below */
	GUESS_SWEEP,	    /* the next files of a listing */
	GUESS_REPEAT,	    /* the files, directories and names that followed this one last time */
	GUESS_KINDS,
};

struct guess_tally {
	uint64_t fetched, used, wasted;
};

enum prefetch_mode { PREFETCH_NONE, PREFETCH_SEQUENTIAL, PREFETCH_LEARNED };
