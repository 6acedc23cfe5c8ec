/* Carrying out one bet on a path. */
#pragma once

#include "ahead/paths.h"
#include "tree/nodes.h"

/* What the fetching threads share. Its lock is held across nothing of the tree's. */
struct fetch_desk {
	struct tree *tree;
	pthread_mutex_t lock;
	pthread_cond_t arrived; /* a bet has, or a long read has ended */
	struct path_guesser guesser;
	void (*call_threads)(struct fetch_desk *desk); /* to new bets; with the lock */
	unsigned long_reads;
	atomic_bool stopping;
};

/* Whether a directory's listing is in memory, or any of a file's data is there or in the tier. */
bool fetch_is_cached(struct tree *tree, struct node *node);

/* It opens only regular files and directories, and leaves their access times alone. */
enum bet_outcome fetch_carry_out(struct fetch_desk *desk, struct bet *bet);
