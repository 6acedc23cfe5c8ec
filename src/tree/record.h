/*
 * A directory's record in the disk tier: a head, an entry for the directory itself, and one for
 * each of its names. Times are of the wall clock, and 0 is never.
 *
 * A record counts only if the entry that leads to it has its token. So one that has been left
 * behind by a refresh, a removal or a lost parent is never taken for good.
 */
#pragma once

#include <sys/statvfs.h>

#include "tree/nodes.h"

struct record_head {
	int64_t horizon_ns; /* the tier's, when it was saved */
	int64_t saved_ns, listed_ns;
	uint32_t entry_count, lacks_xattrs;
	int64_t space_ns; /* this and the rest are only in the root's */
	uint64_t space[9];
};

enum record_flags {
	RECORD_ABSENT = 1,
	RECORD_NODE = 2, /* the attributes and the extras count */
	RECORD_TWIN = 4,
	RECORD_LINKED = 8,
	RECORD_PUTS_OFF_DOUBT = 16,
};

/* The name and its terminator follow, and then the extras. */
struct record_entry {
	int64_t name_seen_ns, seen_ns, birth_ns;
	uint64_t number, inode;
	struct attributes attributes;
	uint32_t token, name_bytes, extra_count;
	uint16_t type, flags;
};

/* The key, its terminator and the value follow. */
struct record_extra {
	int64_t seen_ns;
	int32_t result;
	uint32_t key_bytes;
};

_Static_assert(sizeof(struct record_head) == 112 && sizeof(struct record_entry) == 136,
	       "the format");

/* For the numbers that a backing makes up anew at each mount. */
#define RECORD_NUMBER_BIT (UINT64_C(1) << 62)
