/* The simulator's host for guesses at blocks. What it fetches ahead is taken to arrive in time. */
#pragma once

#include "ahead/blocks.h"
#include "policies/policy.h"
#include "util/keymap.h"

/* Whoever counts what happens. */
struct fetcher_events {
	void (*evicted)(void *context, const struct policy_frame *victim);
	void (*fetched)(void *context, uint64_t key);
	void *context;
};

struct fetcher {
	struct policy *policy;
	struct block_guesser *guesser;
	struct block_host host;
	struct fetcher_events events;
	bool repeats, is_news; /* the latter of the request under way */
	struct keymap map;
	struct list ahead;
	struct link *links;
	struct guessed {
		uint64_t at; /* the policy's time */
		bool is_ahead;
	} * guessed;
	uint32_t used;
};

/* Takes a policy that holds nothing yet. False if there is no memory. It must be freed either way.
 */
bool fetcher_init(struct fetcher *fetcher, struct arena *arena, struct policy *policy,
		  enum prefetch_mode mode, uint64_t block_bytes,
		  const struct fetcher_events *events);
void fetcher_free(struct fetcher *fetcher);

enum finding { FOUND_HIT, FOUND_AHEAD, FOUND_MISSING };

enum finding fetcher_access(struct fetcher *fetcher, const struct policy_access *access);

/* After a request's last access. */
void fetcher_end_request(struct fetcher *fetcher, const struct policy_access *last);
