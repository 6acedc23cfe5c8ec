/* Cutting a line into fields, and the numbers and times in them. */
#pragma once

#include "sim/source.h"

enum { MAX_FIELDS = 32 };

struct fields {
	char *at[MAX_FIELDS];
	size_t count;
	char text[SOURCE_LINE_BYTES + 2];
};

/* Splits at `delimiter`, or at blanks if that is ' '. Quotes and empty last fields are removed. */
void fields_split(struct fields *fields, const char *line, char delimiter);

/* With a decimal point or a decimal comma, and perhaps a sign. */
bool field_decimal(const char *field, double *value);
bool field_is_number(const char *field);

/* 2024-03-01 10:00:00.5, with a T, slashes or a zone too; or the time of day alone. In seconds. */
bool field_date_time(const char *field, double *seconds);

/* Whether it is, in any case, in a list of words that each end with a space. */
bool field_is_among(const char *field, const char *list);
