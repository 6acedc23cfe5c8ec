/*
 * Guessing files and directories. The host shows it what programs ask for, and takes its bets from
 * `bets`. Paths are below the backing directory.
 *
 * Only news leads to a bet: a request that missed, or that a bet had foreseen. So a tree that is
 * cached costs no fetch, however it is gone through.
 */
#pragma once

#include "ahead/repeats.h"

struct path_guesser {
	struct bets bets;
	struct survey survey;
	struct walks walks;
	struct sweeps sweeps;
	struct repeats repeats;
	size_t most_spots, opens; /* the latter in this pass */
	int64_t surveyed_ns;
	int64_t hurried_ns; /* when a process was last in a long walk or sweep */
	uint32_t hurried_pid;
};

struct path_request {
	const char *path;
	enum path_action action;
	struct asker asker;
	bool missed, was_guessed;
	bool only_opens; /* a directory, whose listing may then be read unseen */
	int64_t now_ns;
};

/* What an open is to bring back at its close. Zeroed is none. */
struct path_ticket {
	uint64_t place; /* plus one */
	uint32_t sweep;
};

/* For a cache of this size. False if there is no memory. It must be freed either way. */
bool paths_init(struct path_guesser *guesser, uint64_t cache_bytes);
void paths_free(struct path_guesser *guesser);

struct path_ticket paths_see(struct path_guesser *guesser, const struct path_request *request);
void paths_see_close(struct path_guesser *guesser, struct path_ticket ticket,
		     const struct coverage *coverage);

/* What a bet on a listing has found: its regular files and directories, at most three quarters of
 * `most_spots`.
 */
void paths_learn_listing(struct path_guesser *guesser, const char *path,
			 const struct survey_entry *entries, uint32_t count);
