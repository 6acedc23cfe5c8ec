/*
 * A policy as the tier uses it: to choose among units that differ in size, and to say whether a
 * newcomer is worth writing at all. It does no I/O and takes no lock.
 */
#pragma once

#include "policies/registry.h"

enum {
	PAGE_BYTES = 4096,
	UNIT_PAGES = 64,   /* the pages of a file that stay or leave together; one word of bits */
	RECENT_UNITS = 16, /* a unit comes in pieces, so uses this close together are one */
};

/* A unit's place in the policy. */
struct claim {
	uint64_t key;
	uint32_t frame; /* or NONE */
};

struct chooser {
	struct policy_choice choice;
	struct policy *policy;
	struct claim **claims; /* by frame; these three live in the policy's arena */
	struct link *links;
	struct pool pool;
	struct refusal {
		uint64_t key, until;
	} refused[RECENT_UNITS];
	uint64_t refusals, now; /* the latter counts newcomers and uses */
	uint32_t patience;	/* evictions until the policy may be made smaller */
	bool miniature;
};

/* Whoever has the data. */
struct chooser_host {
	bool (*lacks)(void *context, uint32_t pages);	    /* room for so many more */
	void (*evict)(void *context, struct claim *victim); /* it has left the policy */
	void *context;
};

/* False if there is no memory. */
bool chooser_init(struct chooser *chooser, struct policy_choice choice, uint64_t pages,
		  bool miniature);
void chooser_free(struct chooser *chooser);

/* Takes in a unit that was there before, with no question asked. */
bool chooser_restore(struct chooser *chooser, struct claim *claim);
void chooser_drop(struct chooser *chooser, struct claim *claim);
void chooser_use(struct chooser *chooser, const struct claim *claim);

/*
 * Evicts until the host has room for `pages`, for the sake of a unit that is to grow, or of nobody
 * if that is NULL. False if the unit is not worth it, and then it may have been evicted itself; or
 * if there is nothing left to evict.
 */
bool chooser_admit(struct chooser *chooser, struct claim *claim, uint32_t pages,
		   const struct chooser_host *host);
