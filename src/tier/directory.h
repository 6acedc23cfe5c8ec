/* The directory that a tier lives in: whose it is, and its small files. */
#pragma once

#include <limits.h>

#include "util/log.h"

enum { TIER_FORMAT = 1, TIER_ORIGIN_BYTES = 4 * PATH_MAX };

#define TIER_PAGES "mlcachefs.pages"
#define TIER_TAGS "mlcachefs.tags"
#define TIER_FOLDERS "mlcachefs.folders"
#define TIER_PINS "mlcachefs.pins"
#define TIER_LEDGER "mlcachefs.ledger"

struct tier_directory {
	char path[PATH_MAX];
	int fd;				/* or -1, if the disk is of no use */
	uint64_t secret;		/* seeds every hash */
	char origin[TIER_ORIGIN_BYTES]; /* the caller's account of the backing */
	size_t origin_bytes;		/* 0 if it is new or damaged */
};

/*
 * Makes the directory if need be, locks it and reads its head. It changes nothing in it, and
 * refuses one that is somebody else's, in use, or of a newer format.
 */
int tier_directory_claim(struct tier_directory *directory, const char *path, struct error *error);

/* Makes it this backing's and private, and empties one that had no good head. */
void tier_directory_adopt(struct tier_directory *directory, const void *origin, size_t bytes);

/* From now on the next mount waits for it, and is not refused. */
void tier_directory_retire(struct tier_directory *directory);
void tier_directory_close(struct tier_directory *directory);

/* For the rest of src/tier. Failures are -errno. */

/* Opens one of its files to read and write, and makes it if need be. */
int tier_directory_open(const struct tier_directory *directory, const char *name);

/* A whole file, malloc'd and with a zero after it; NULL if it is absent or too large. */
char *tier_directory_read(const struct tier_directory *directory, const char *name, size_t most,
			  size_t *bytes);

/* Replaces a file, durably and all at once. One call at a time. */
int tier_directory_write(const struct tier_directory *directory, const char *name, const void *data,
			 size_t bytes);
