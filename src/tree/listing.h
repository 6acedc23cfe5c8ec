/* Open directories. They are read from memory while that is trusted, if their names fit in it. */
#pragma once

#include "backing/listing.h"
#include "tree/nodes.h"

struct listing;

/* What the kernel may do with the entries that it is given. */
struct listing_terms {
	bool may_keep;
	bool has_them; /* from an earlier open, and they are still right */
};

/* `terms` is NULL if it is not for the kernel. */
int listing_open(struct tree *tree, struct node *directory, bool keeps_atime,
		 struct listing **listing, struct listing_terms *terms);
void listing_close(struct tree *tree, struct listing *listing);

/*
 * Offers each entry from a position on, until `take` returns false. It is told whether the backing
 * was asked for this listing, and so has the entry's attributes at hand.
 */
typedef bool listing_taker(void *context, const struct backing_entry *entry, bool is_new);
int listing_read(struct tree *tree, struct listing *listing, off_t position, listing_taker *take,
		 void *context);

int listing_sync(struct tree *tree, struct node *directory, bool data_only);

/* For the rest of src/tree. */

/* Is told, with no lock held, of each name that has come or gone. */
typedef void listing_watcher(void *context, struct node *directory, const char *name);

/* Reads all of a directory into memory. -E2BIG if it does not fit, -EAGAIN if we changed it. */
int listing_fetch(struct tree *tree, struct node *directory, bool keeps_atime,
		  listing_watcher *watch, void *context);
