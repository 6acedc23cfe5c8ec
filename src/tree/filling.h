/* Bringing files and trees into the disk tier, many files at once. */
#pragma once

#include "tree/nodes.h"

struct fill_tally {
	uint64_t files, bytes;
	uint64_t room_bytes; /* that they take in the tier, with their directories */
	uint64_t done_bytes;
	uint64_t lacking; /* files that were not wholly there */
};

/* Is called a few times a second, on the caller's thread. False gives up. */
typedef bool fill_progress(void *context, const struct fill_tally *tally);

enum fill_kind {
	FILL_MEASURE, /* fetches no data */
	FILL_SURVEY,  /* likewise, but learns all else and sees what is lacking */
	FILL_OFFER,   /* the tier may not take it all */
	FILL_INSIST,  /* is -ENOSPC if it does not */
};

struct fill_request {
	const char *path; /* as for tree_lookup_path(), or "" for everything */
	enum fill_kind kind;
	fill_progress *progress;
	void *context;
	struct fill_tally tally; /* returned */
	char failed[PATH_MAX];	 /* likewise: the path that the first failure was of */
};

/* It follows no symbolic link, and goes on after a failure. */
int fill_path(struct tree *tree, struct fill_request *request);
