/* The paths that are pinned. The tier holds what it is given of them; fetching is for the caller.
 */
#pragma once

#include "tier/tier.h"

/* It is refused, with the numbers, if that cannot fit. */
int tier_pin(struct tier *tier, const char *path, uint64_t bytes, struct error *error);

void tier_resize_pin(struct tier *tier, const char *path, uint64_t bytes);

/* Unpins a path, and the pins below it. Returns how many those were. */
size_t tier_unpin(struct tier *tier, const char *path);

struct tier_pins {
	struct tier_pin {
		char *path;
		uint64_t bytes;
	} * list;
	size_t count;
};

/* A copy of them. False if there is no memory. */
bool tier_copy_pins(struct tier *tier, struct tier_pins *pins);
void tier_free_pins(struct tier_pins *pins);

/* Whether a pinned file has lost pages or moved, since this was last asked. */
bool tier_pins_need_work(struct tier *tier);

/*
 * Around a look at every pinned file. One that has not been asked about in between no longer
 * exists, and is let go.
 */
void tier_begin_pass(struct tier *tier);
void tier_end_pass(struct tier *tier);

/* For the rest of src/tier, with the lock held. */

bool pins_cover(const struct tier_file *file);
uint64_t pins_total_bytes(const struct tier *tier);
void pins_follow_rename(struct tier *tier, const char *from, const char *to, bool exchange);

/* The most that their file may take. */
size_t pins_most_bytes(uint64_t size_bytes);
void pins_load(struct tier *tier);
void pins_save(struct tier *tier); /* drops the lock meanwhile */
void pins_free(struct tier *tier);
