/* What a trace's columns mean, each by a letter, and the names that headers give them. */
#pragma once

#include "sim/fields.h"

/* What a trace may tell of a request besides its address. */
enum trace_field { HAS_TIME = 1, HAS_DISK = 2, HAS_OPERATION = 4, HAS_SIZE = 8, HAS_RESPONSE = 16 };

/* One request as a line has it. */
struct record {
	uint64_t address, length; /* in the format's units, or the length in bytes */
	uint64_t disk;		  /* a hash of whatever names it */
	uint32_t program;
	double time, response;
	unsigned has;
	bool write, length_in_bytes;
	bool is_unanswered; /* its operation is blank: SYSTOR '17 has such where no reply was seen
			     */
};

/* Returns what the field should have been, or NULL if it is that. */
const char *column_parse(char letter, const char *field, struct record *record);
void record_add_disk(struct record *record, const char *name, bool any_case);

/* A letter for each field of a header, - for one that is ignored. False if it names no address. */
bool columns_from_header(const struct fields *fields, char *columns, uint64_t *unit);
