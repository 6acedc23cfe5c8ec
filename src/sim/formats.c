/* Each text format is a string of column letters, or a function where it has more to it. */
#include "sim/formats.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "util/size.h"
#include "util/text.h"

static bool is_blank(char c, char delimiter)
{
	return (c == ' ' || c == '\t') && (c != delimiter || delimiter == ' ');
}

void fields_split(struct fields *fields, const char *line, char delimiter)
{
	char *out = fields->text;

	for (fields->count = 0; *line && fields->count < MAX_FIELDS;) {
		while (is_blank(*line, delimiter))
			line++;

		char *start = fields->at[fields->count++] = out;
		bool quoted = *line == '"';

		for (line += quoted; *line; line++) {
			if (quoted && *line == '"' && line[1] != '"')
				quoted = false;
			else if (!quoted &&
				 (*line == delimiter || (delimiter == ' ' && *line == '\t')))
				break;
			else
				*out++ = *(line += quoted && *line == '"');
		}
		while (out > start && is_blank(out[-1], delimiter))
			out--;
		*out++ = '\0';
		line += *line != '\0';
	}
	while (fields->count && !*fields->at[fields->count - 1])
		fields->count--;
}

/* With a decimal point or a decimal comma, and perhaps a sign. */
static bool parse_decimal(const char *field, double *value)
{
	char copy[48], *comma;
	uint64_t whole;

	if (parse_count(field, &whole)) {
		*value = (double)whole;
		return true;
	}
	if (strlen(field) >= sizeof(copy))
		return false;
	memcpy(copy, field, strlen(field) + 1);
	if ((comma = strchr(copy, ',')))
		*comma = '.';
	return parse_real(copy + (*copy == '-'), value);
}

bool field_is_number(const char *field)
{
	double unused;

	return parse_decimal(field, &unused);
}

/* Whether a word is in a list of words that each end with a space. */
static bool is_among(const char *word, const char *list)
{
	for (size_t length = strlen(word); *list; list = strchr(list, ' ') + 1)
		if (!strncasecmp(list, word, length) && list[length] == ' ')
			return true;
	return false;
}

static bool parse_operation(const char *field, bool scsi, struct record *record)
{
	field += scsi && !strncasecmp(field, "0x", 2) ? 2 : 0;
	record->has |= HAS_OPERATION;
	record->write = is_among(field, scsi ? "2a 0a a 8a aa " : "w write ws ");
	return record->write || is_among(field, scsi ? "28 08 8 88 a8 " : "r read rs ra ");
}

static void add_disk(struct record *record, const char *name, bool any_case)
{
	record->has |= HAS_DISK;
	for (record->disk = hash_u64(record->disk + 1); *name; name++)
		record->disk = (record->disk ^ (any_case ? tolower((unsigned char)*name) : *name)) *
			       0x100000001b3;
}

/* Returns what the field should have been, or NULL if it is that. */
static const char *parse_column(char letter, const char *field, struct record *record)
{
	uint64_t number;

	switch (letter) {
	case 'a':
		return parse_count(field, &record->address) ? NULL : "an address";
	case 'n': /* a length in units */
	case 'b': /* in bytes */
		record->has |= HAS_SIZE;
		record->length_in_bytes = letter == 'b';
		return parse_count(field, &record->length) ? NULL : "a size";
	case 'o':
		return parse_operation(field, false, record) ? NULL : "R or W";
	case 's':
		return parse_operation(field, true, record) ? NULL : "a SCSI read or write code";
	case 'O':
		return parse_operation(field, false, record) || parse_operation(field, true, record)
			       ? NULL
			       : "a read or a write";
	case 'f': /* DiskSim's flags, of which the lowest means a read */
		record->has |= HAS_OPERATION;
		record->write = parse_count(field, &number) && number % 2 == 0;
		return parse_count(field, &number) && number < 1000
			       ? NULL
			       : "1 for a read or 0 for a write";
	case 't':
		record->has |= HAS_TIME;
		return parse_decimal(field, &record->time) ? NULL : "a time";
	case 'r':
		record->has |= HAS_RESPONSE;
		return parse_decimal(field, &record->response) ? NULL : "a response time";
	case 'd': /* a disk's number */
	case 'h': /* a host's or a disk's name */
		add_disk(record, field, true);
		return letter == 'h' || parse_count(field, &number) ? NULL : "a disk number";
	case 'p':
		record->program = hash_text(field) | 1;
		return NULL;
	case '#':
		return field_is_number(field) ? NULL : "a number";
	default:
		return NULL;
	}
}

static enum line_kind parse_from(const char *columns, const struct fields *fields, size_t first,
				 struct record *record, struct error *error)
{
	size_t least = first + strcspn(columns, "|"),
	       most = first + strlen(columns) - !!strchr(columns, '|');

	if (fields->count < least || fields->count > most)
		return FAIL(error, "expected %zu fields, found %zu",
			    fields->count < least ? least : most, fields->count);
	for (size_t i = first; i < fields->count; i++, columns++) {
		columns += *columns == '|';

		const char *expected = parse_column(*columns, fields->at[i], record);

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

	(void)dialect;
	if (fields->count == 4 && is_among(fields->at[0], "fio ") &&
	    is_among(fields->at[3], "iolog "))
		return LINE_OTHER;
	if (fields->count < 2 || (file && parse_column('t', fields->at[0], record)))
		return FAIL(error, "expected a file and an action");
	if (is_among(fields->at[file + 1],
		     "add open close wait sync datasync trim sync_file_range "))
		return LINE_OTHER;
	add_disk(record, fields->at[file], false);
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
	     is_among(at[0], "reads read pc io total throughput events skips: input ")))
		return LINE_OTHER;
	if (fields->count < 7 || !strchr(at[0], ',') || !field_is_number(at[0]) ||
	    parse_column('t', at[3], record) || !isalpha((unsigned char)*at[5]) ||
	    strlen(at[5]) > 2)
		return FAIL(error, "expected a blkparse event");
	/* Flushes and pass-through commands have no sectors, and discards no data. */
	if (toupper((unsigned char)*at[5]) != dialect->event || at[5][1] ||
	    !strpbrk(at[6], "RWrw") || strpbrk(at[6], "Dd") ||
	    (fields->count > 7 && strchr("[(", *at[7])) ||
	    (fields->count > 8 && strchr("[(", *at[8])))
		return LINE_OTHER;
	if (fields->count < 10 || strcmp(at[8], "+") != 0 ||
	    (expected = parse_column('a', at[7], record)) ||
	    (expected = parse_column('n', at[9], record)))
		return FAIL(error, "expected %s", expected ? expected : "SECTOR + SECTORS");
	add_disk(record, at[0], false);
	record->has |= HAS_OPERATION;
	record->write = strpbrk(at[6], "Ww");
	if (fields->count > 10)
		parse_column('p', at[10], record);
	return LINE_REQUEST;
}

const struct format format_table[] = {
	{ "cloudphysics", 512, "#tsba", parse_columns, 0 },
	{ "msr", 1, "thdoab|r", parse_columns, 0 },
	{ "blkreplay", 512, "tano|##", parse_columns, 0 },
	{ "fiu", 512, "t#panodd|-", parse_columns, 0 },
	{ "disksim", 512, "tdanf", parse_columns, 0 },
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

bool dialect_read_header(struct dialect *dialect, const struct fields *fields)
{
	static const struct {
		const char *names;
		char letter;
		uint64_t unit;
	} known[] = {
		{ "offset ", 'a', 1 },
		{ "lbn lba sector ", 'a', 512 },
		{ "block page ", 'a', 0 },
		{ "size bytes ", 'b', 0 },
		{ "length sectors blocks count ", 'n', 0 },
		{ "op operation type rw ", 'O', 0 },
		{ "flag ", 'f', 0 },
		{ "time timestamp ", 't', 0 },
		{ "host hostname disk disknumber device volume file ", 'h', 0 },
		{ "process program ", 'p', 0 },
		{ "response responsetime latency ", 'r', 0 },
	};
	char columns[sizeof(dialect->columns)] = "";
	uint64_t unit = 0;

	for (size_t i = 0; i < fields->count; i++) {
		columns[i] = '-';
		for (size_t k = 0; k < COUNT_OF(known); k++) {
			if (is_among(fields->at[i], known[k].names)) {
				columns[i] = known[k].letter;
				unit += known[k].unit;
			}
		}
	}
	if (!strchr(columns, 'a') || strchr(columns, 'a') != strrchr(columns, 'a'))
		return false;
	memcpy(dialect->columns, columns, sizeof(columns));
	dialect->unit = unit;
	return true;
}
