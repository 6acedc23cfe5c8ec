/* Cutting a line into fields, and the numbers in them. */
#pragma once

#include "sim/source.h"

enum { MAX_FIELDS = 256 };

struct fields {
	char *at[MAX_FIELDS];
	size_t count, width; /* without the empty ones at the end, and with them */
	char text[SOURCE_LINE_BYTES + 2];
};

/* Splits at `delimiter`, or at blanks if that is ' '. Quotes are removed. */
void fields_split(struct fields *fields, const char *line, char delimiter);

/* Makes one field of this one and the next. */
void fields_join(struct fields *fields, size_t first);

/* 4096, 0x1000, or 4096.0 as a data frame writes it. */
bool field_whole(const char *field, uint64_t *value);

/* With a decimal point or a decimal comma, and perhaps a sign. */
bool field_decimal(const char *field, double *value);
bool field_is_number(const char *field);

/* Whether it is, in any case, in a list of words that each end with a space. */
bool field_is_among(const char *field, const char *list);
