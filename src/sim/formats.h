/* The trace formats, and reading one line of each. */
#pragma once

#include "sim/columns.h"

enum line_kind { LINE_BAD = -1, LINE_OTHER, LINE_REQUEST };

/* A format, and how one file uses it. */
struct dialect {
	const struct format *format;
	char columns[MAX_FIELDS + 2];
	char delimiter;
	char event; /* the blkparse action that counts as the request */
	uint64_t unit;
	bool is_declared;     /* by the user or the file, and so no guess */
	bool counts_sectors;  /* in an address whose name does not say */
	bool sizes_are_units; /* whatever the header calls them */
};

struct format {
	const char *name;
	uint64_t unit; /* 0 for one block */
	/* See column_parse(). Those after a | may be left out, and a * stands for any more. */
	const char *columns;
	enum line_kind (*parse)(const struct dialect *, const struct fields *, struct record *,
				struct error *);
	size_t record_bytes; /* if it is binary */
};

/* Ends with a NULL name. Where two fit a file alike, the earlier is taken. */
extern const struct format format_table[];

const struct format *format_find(const char *name, struct error *error);

/* Whether its columns are those that a header names. */
bool format_is_csv(const struct format *format);
