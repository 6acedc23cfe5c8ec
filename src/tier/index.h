/* The index in memory: folders, the files in them, and their units. */
#pragma once

#include "tier/core.h"

/* Places. */

struct place *place_find(const struct table *table, const struct folder *folder, uint64_t name);

/* Takes it out of the table, and puts it back in `folder` unless that is NULL. */
void place_move(struct tier *tier, struct table *table, struct place *place, struct folder *folder,
		uint64_t name);

/*
 * The folder that a path's last name is in, with a reference; NULL if there is none. It `makes`
 * them if asked. The place of a path's own record is that of the path with a slash after it.
 */
struct folder *folder_of(struct tier *tier, const char *path, bool makes, uint64_t *name);
struct folder *folder_of_record(struct tier *tier, const char *path, bool makes);
struct folder *folder_create(uint64_t id);
void folder_put(struct tier *tier, struct folder *folder); /* NULL does nothing */

/* Files. */

struct tier_file *file_find(const struct tier *tier, const struct folder *folder, uint64_t name);
struct tier_file *file_create(struct tier *tier, struct folder *folder, uint64_t name,
			      uint64_t version);

/* Frees it if it has no reason to last. */
void file_review(struct tier_file *file);

/* What its tags are to say, and what goes into their checksums. */
struct tag file_tag(const struct tier_file *file);
uint64_t file_label(const struct tier_file *file);

/* Units. */

struct unit *unit_find(const struct tier_file *file, uint32_t index);
struct unit *unit_create(struct tier_file *file, uint32_t index);
void unit_free(struct unit *unit); /* which has left the policy */

/* Gives a parcel the slots of those of its pages that are present, and leaves it only those. */
void unit_locate(const struct unit *unit, struct parcel *parcel);

/* Adds pages that it lacks, in slots that are taken. False if there is no memory. */
bool unit_add_pages(struct unit *unit, uint64_t pages, const uint32_t *slots);
void unit_drop(struct unit *unit, uint64_t pages);
void unit_make_news(struct unit *unit);
void unit_take_from_news(struct unit *unit);

void index_free(struct tier *tier);
