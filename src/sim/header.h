/* What the names in a line of column names mean. */
#pragma once

#include "sim/columns.h"

/* Zeroed is none. */
struct header {
	char columns[MAX_FIELDS + 1]; /* a letter for each name; - for one that is ignored */
	size_t count, known;	      /* names, and those of them that mean something */
	bool has_address;
	uint64_t unit;	   /* of the address; 0 for one block */
	bool is_unit_open; /* its name does not say, and `unit` is 1 */
};

void header_read(struct header *header, const struct fields *fields);

/* Whether any of its names says otherwise than a format's column letters. */
bool header_contradicts(const struct header *header, const char *columns);
