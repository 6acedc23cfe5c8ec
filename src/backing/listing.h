/* Reading a backing directory. */
#pragma once

#include <sys/types.h>

#include "util/base.h"

struct backing_entry {
	const char *name; /* good until the next entry is read */
	uint64_t inode;
	mode_t type; /* or 0 */
	off_t next;  /* the position after it */
};

struct backing_listing;

/* Opens the directory that `fd` stands for. */
int backing_listing_open(int fd, bool keeps_atime, struct backing_listing **listing);
void backing_listing_close(struct backing_listing *listing);

/* The entry at a position, of which 0 is the first. Returns 1, or 0 at the end. */
int backing_listing_read(struct backing_listing *listing, off_t position,
			 struct backing_entry *entry);

/* Whether it has nothing but the names under which FUSE and NFS hide removed, open files. */
bool backing_has_only_hidden(int fd);

int backing_sync_directory(int fd, bool data_only);

/* Makes all of the filesystem that a directory is in durable. */
int backing_sync_filesystem(int fd);
