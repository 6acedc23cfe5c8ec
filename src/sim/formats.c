/* Each text format is a string of column letters, or a function where it has more to it. */
#include "sim/formats.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "util/size.h"
#include "util/text.h"

static enum line_kind parse_from(const char *columns, const struct fields *fields, size_t first,
				 struct record *record, struct error *error)
{
	size_t least = first + strcspn(columns, "|"),
	       most = first + strlen(columns) - !!strchr(columns, '|');
	size_t count = CLAMP(fields->count, MIN(least, fields->width),
			     strchr(columns, '*') ? most : MAX_FIELDS);

	if (count < least || count > most)
		return FAIL(error, "expected %zu fields, found %zu", count < least ? least : most,
			    count);
	for (size_t i = first; i < count; i++, columns++) {
		columns += *columns == '|';

		const char *expected = column_parse(*columns, fields->at[i], record);

		if (expected)
			return FAIL(error, "field %zu is '%.40s'; expected %s", i + 1,
				    fields->at[i], expected);
	}
	return LINE_REQUEST;
}

static enum line_kind parse_columns(const struct dialect *dialect, const struct fields *fields,
				    struct record *record, struct error *error)
{
	if (!*dialect->columns)
		return FAIL(error,
			    "expected a header that names an offset, lbn, sector or block column");
	return parse_from(dialect->columns, fields, 0, record, error);
}

static enum line_kind parse_lirs(const struct dialect *dialect, const struct fields *fields,
				 struct record *record, struct error *error)
{
	if (fields->count == 1 && !strcmp(fields->at[0], "*"))
		return LINE_OTHER;
	return parse_columns(dialect, fields, record, error);
}

/* [TIME] FILE ACTION [OFFSET LENGTH], where version 3 has the time. */
static enum line_kind parse_iolog(const struct dialect *dialect, const struct fields *fields,
				  struct record *record, struct error *error)
{
	size_t file = fields->count % 2;

	if (fields->count == 4 && field_is_among(fields->at[0], "fio ") &&
	    field_is_among(fields->at[3], "iolog "))
		return LINE_OTHER;
	/* Otherwise any lines of a time, an operation, an offset and a size would pass. */
	if (fields->count < 2 ||
	    (file ? column_parse('t', fields->at[0], record) != NULL
		  : !dialect->is_declared &&
			     !column_parse('t', fields->at[0], &(struct record){ 0 })))
		return FAIL(error, "expected a file and an action");
	if (field_is_among(fields->at[file + 1],
			   "add open close wait sync datasync trim sync_file_range "))
		return LINE_OTHER;
	record_add_disk(record, fields->at[file], false);
	return parse_from("oab", fields, file + 1, record, error);
}

/* MAJOR,MINOR CPU SEQUENCE TIME PID ACTION RWBS SECTOR + SECTORS [PROGRAM], and then a summary. */
static enum line_kind parse_blkparse(const struct dialect *dialect, const struct fields *fields,
				     struct record *record, struct error *error)
{
	char *const *at = fields->at;
	const char *expected = NULL;

	if (fields->count > 1 &&
	    (!strncasecmp(at[0], "cpu", 3) ||
	     field_is_among(at[0], "reads read pc io total throughput events skips: input ")))
		return LINE_OTHER;
	if (fields->count < 7 || !strchr(at[0], ',') || !field_is_number(at[0]) ||
	    column_parse('t', at[3], record) || !isalpha((unsigned char)*at[5]) ||
	    strlen(at[5]) > 2)
		return FAIL(error, "expected a blkparse event");
	/* Flushes and pass-through commands have no sectors, and discards no data. */
	if (toupper((unsigned char)*at[5]) != dialect->event || at[5][1] ||
	    !strpbrk(at[6], "RWrw") || strpbrk(at[6], "Dd") ||
	    (fields->count > 7 && strchr("[(", *at[7])) ||
	    (fields->count > 8 && strchr("[(", *at[8])))
		return LINE_OTHER;
	if (fields->count < 10 || strcmp(at[8], "+") != 0 ||
	    (expected = column_parse('a', at[7], record)) ||
	    (expected = column_parse('n', at[9], record)))
		return FAIL(error, "expected %s", expected ? expected : "SECTOR + SECTORS");
	record_add_disk(record, at[0], false);
	record->has |= HAS_OPERATION;
	record->write = strpbrk(at[6], "Ww");
	if (fields->count > 10)
		column_parse('p', at[10], record);
	return LINE_REQUEST;
}

const struct format format_table[] = {
	{ "cloudphysics", 512, "#tsba", parse_columns, 0 },
	{ "msr", 1, "thdoab|r", parse_columns, 0 },
	{ "blkreplay", 512, "tano|##", parse_columns, 0 },
	{ "fiu", 512, "t#panodd|-", parse_columns, 0 },
	{ "disksim", 512, "tdanf", parse_columns, 0 },
	{ "spc", 512, "dabot|*", parse_columns, 0 },
	{ "systor", 1, "trOdab", parse_columns, 0 },
	{ "alibaba", 1, "doabt", parse_columns, 0 },
	{ "tencent", 512, "tanwd", parse_columns, 0 },
	{ "arc", 512, "an##", parse_columns, 0 },
	{ "lirs", 0, "a", parse_lirs, 0 },
	{ "blkparse", 512, "", parse_blkparse, 0 },
	{ "fio", 1, "", parse_iolog, 0 },
	{ "csv", 1, "", parse_columns, 0 },
	{ "u32be", 0, "", NULL, 4 },
	{ "oracleGeneral", 0, "", NULL, 24 },
	{ 0 },
};

const struct format *format_find(const char *name, struct error *error)
{
	char known[256] = "";

	for (const struct format *format = format_table; format->name; format++) {
		if (!strcasecmp(name, format->name))
			return format;
		text_append_word(known, sizeof(known), format->name);
	}
	error_format(error, "format '%.64s' is not one of %s", name, known);
	return NULL;
}

bool format_is_csv(const struct format *format)
{
	return format->parse == parse_columns && !*format->columns;
}
