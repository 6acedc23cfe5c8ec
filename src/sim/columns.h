/* What a trace's columns mean, each by a letter. */
#pragma once

#include "sim/fields.h"

/* What a trace may tell of a request besides its address. */
enum trace_field { HAS_TIME = 1, HAS_DISK = 2, HAS_OPERATION = 4, HAS_SIZE = 8, HAS_RESPONSE = 16 };

/* One request as a line has it. */
struct record {
	uint64_t address; /* in the format's units */
	uint64_t length;
	enum { UNITS, BYTES, BLOCKS } length_counts;
	uint64_t disk; /* a hash of whatever names it */
	uint32_t program;
	double time, response;
	unsigned has;
	bool write;
	bool is_unanswered; /* its operation is blank, as in SYSTOR '17 where no reply was seen */
};

/* Returns what the field should have been, or NULL if it is that. */
const char *column_parse(char letter, const char *field, struct record *record);
void record_add_disk(struct record *record, const char *name, bool any_case);

/* One letter for all that tell the same thing, such as 'b' for sizes; 0 if it tells nothing. */
char column_kind(char letter);
