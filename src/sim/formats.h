/* The trace formats, and reading one line of each. */
#pragma once

#include "sim/source.h"

enum { MAX_FIELDS = 32 };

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
};

struct fields {
	char *at[MAX_FIELDS];
	size_t count;
	char text[SOURCE_LINE_BYTES + 2];
};

/* Splits at `delimiter`, or at blanks if that is ' '. Quotes and empty last fields are removed. */
void fields_split(struct fields *fields, const char *line, char delimiter);
bool field_is_number(const char *field);

enum line_kind { LINE_BAD = -1, LINE_OTHER, LINE_REQUEST };

/* A format, and how one file uses it. */
struct dialect {
	const struct format *format;
	char columns[MAX_FIELDS + 2];
	char delimiter;
	char event; /* the blkparse action that counts as the request */
	uint64_t unit;
};

struct format {
	const char *name;
	uint64_t unit;	     /* 0 for one block */
	const char *columns; /* see parse_column(); those after a | may be left out */
	enum line_kind (*parse)(const struct dialect *, const struct fields *, struct record *,
				struct error *);
	size_t record_bytes; /* if it is binary */
};

/* Ends with a NULL name. Where two fit a file alike, the earlier is taken. */
extern const struct format format_table[];

const struct format *format_find(const char *name, struct error *error);

/* Takes a line as the header of a csv trace. False if it names no address. */
bool dialect_read_header(struct dialect *dialect, const struct fields *fields);
