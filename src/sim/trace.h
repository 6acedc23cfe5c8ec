/*
 * A trace that has been read and checked. Its requests wait in a temporary file, so that memory
 * follows the footprint and any number of threads can replay it.
 */
#pragma once

#include "policies/policy.h"
#include "sim/reader.h"

struct trace {
	const char *name;
	int fd;
	uint64_t requests, accesses, footprint, block_bytes;
	unsigned has;	     /* trace_fields */
	uint64_t *next_uses; /* per access, after trace_foresee() */
};

int trace_load(struct trace *trace, const char *path, const struct reader_options *options,
	       struct error *error);
int trace_foresee(struct trace *trace, struct error *error);
void trace_free(struct trace *trace);

enum { CURSOR_BATCH = 1024 };

/* Starts zeroed but for `trace`. */
struct cursor {
	const struct trace *trace;
	uint64_t position; /* accesses so far */
	bool failed;	   /* the temporary file could not be read */

	struct request requests[CURSOR_BATCH];
	uint64_t fetched;
	uint32_t at, count, block;
};

/* NULL at the end. Do not mix it with cursor_accesses(). */
const struct request *cursor_request(struct cursor *cursor);

/* Fills in up to CURSOR_BATCH accesses, none from position `end` on. Returns how many. */
size_t cursor_accesses(struct cursor *cursor, struct policy_access *accesses, uint64_t end);
void cursor_skip(struct cursor *cursor, uint64_t position);
struct policy_access request_access(const struct request *request, uint32_t index);
