/* One request that a mount has served. */
#pragma once

#include "util/base.h"

struct event {
	int64_t start_ns, took_ns;
	uint64_t file_key; /* the key of the file's block 0 */
	uint64_t offset;
	uint32_t bytes, hits, misses;
	uint32_t pid, program;
	bool write, unwatched;
};
