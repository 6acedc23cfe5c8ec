/* Open directories. */
#pragma once

#include "backing/listing.h"
#include "tree/nodes.h"

struct listing;

int listing_open(struct tree *tree, struct node *directory, bool keeps_atime,
		 struct listing **listing);
void listing_close(struct tree *tree, struct listing *listing);

/* Offers each entry from a position on, until `take` returns false. */
typedef bool listing_taker(void *context, const struct backing_entry *entry);
int listing_read(struct tree *tree, struct listing *listing, off_t position, listing_taker *take,
		 void *context);

int listing_sync(struct tree *tree, struct node *directory, bool data_only);
