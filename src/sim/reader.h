/* Reading a trace of any format, request by request. */
#pragma once

#include "sim/formats.h"

#define READER_MAX_REQUEST_BYTES GIB

struct reader_options {
	const struct format *format; /* NULL to detect it */
	uint64_t unit;		     /* of addresses; 0 for the format's own */
	uint64_t block_bytes;
};

struct request {
	uint64_t key; /* of its first block: the disk's number, then 40 bits of block number */
	uint32_t blocks, bytes, disk, program;
	uint8_t partial; /* as in policy_access */
	bool write;
	double time, response;
};

enum { KEY_DISK_SHIFT = 40 };

struct reader_visitor {
	int (*visit)(void *context, const struct request *request, struct error *error);
	void *context;
	unsigned has; /* returned: the trace_fields that the trace had */
};

/* Errors start with `name`, and the line's number if there is one. */
int reader_run(struct source *source, const char *name, const struct reader_options *options,
	       struct reader_visitor *visitor, struct error *error);
