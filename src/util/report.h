/* Rows of results, as a table for people, as CSV or as JSON. */
#pragma once

#include <stdio.h>

#include "util/base.h"

enum report_format { REPORT_TABLE, REPORT_CSV, REPORT_JSON };

/* Starts zeroed but for `columns`, which end with NULL. Cells are added row by row. */
struct report {
	const char *const *columns;
	struct report_cell *cells;
	size_t count, room;
	bool failed;
};

bool report_parse_format(const char *text, enum report_format *format);
void report_text(struct report *report, const char *text);
void report_count(struct report *report, uint64_t value);

/* One that is not finite is shown as missing. */
void report_real(struct report *report, double value, int decimals);

/* Frees the cells too. False if memory or the output failed. */
bool report_print(struct report *report, enum report_format format, FILE *out);
