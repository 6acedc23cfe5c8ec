/*
 * The host of the guesses at files and directories (ahead/paths.h): it watches programs' requests,
 * and its threads fetch. It does neither until the backing has been seen to be slow.
 */
#pragma once

#include "ahead/paths.h"
#include "tree/nodes.h"

/* False if there is no memory. Without this, the rest do nothing. */
bool fetching_start(struct tree *tree, uint64_t cache_bytes, bool is_enabled);
void fetching_stop(struct tree *tree);
void fetching_enable(struct tree *tree, bool is_enabled);

/* One request of a program. */
struct sighting {
	struct path_request request; /* its path is NULL while nothing is being guessed */
	int64_t waited_ns;
	char path[PATH_MAX];
};

/* Around a lookup of `name` in a node, or a listing or an open of it. The first joins a fetch. */
void fetching_before(struct tree *tree, struct node *node, const char *name,
		     enum path_action action, struct sighting *sighting);
struct path_ticket fetching_after(struct tree *tree, struct sighting *sighting,
				  const struct asker *asker);
void fetching_see_close(struct tree *tree, struct path_ticket ticket,
			const struct coverage *coverage);

/* After any other request, with what waits_take_slow_ns() says of it. */
void fetching_note_wait(struct tree *tree, int64_t slow_ns);

/* Fills in those of walks, sweeps and repeats. */
void fetching_tally(struct tree *tree, struct guess_tally *tallies);

/* The history, oldest first, and with no lock held. Returns false if `visit` has. */
bool fetching_export(struct tree *tree, bool (*visit)(void *context, const struct step *step),
		     void *context);
void fetching_restore(struct tree *tree, const struct step *step);
