/* Telling a request from what stands around it. */
#include "sim/parser.h"

#include <ctype.h>
#include <string.h>

void parser_start(struct parser *parser, struct dialect dialect)
{
	parser->dialect = dialect;
	memcpy(parser->dialect.columns, dialect.format->columns,
	       strlen(dialect.format->columns) + 1);
	parser->header = (struct header){ 0 };
	*parser->header_line = '\0';
	parser->in_data = parser->is_header_a_comment = false;
}

/* A title or a header has words, and few numbers. A damaged first request must not pass for one. */
static bool could_be_heading(const struct parser *parser, const char *line)
{
	const struct fields *fields = &parser->fields;
	bool fits_header = format_is_csv(parser->dialect.format) &&
			   fields->count == parser->header.count && parser->header.has_address;
	size_t numbers = 0, letters = 0;

	for (size_t i = 0; i < fields->count; i++) {
		if (fits_header && isdigit((unsigned char)*fields->at[i]))
			return false;
		numbers += field_is_number(fields->at[i]);
	}
	for (const char *c = line; *c && letters < 3; c++)
		letters = isalpha((unsigned char)*c) ? letters + 1 : 0;
	if (fields->count > 1 && field_is_number(fields->at[0]) &&
	    (numbers > 2 || field_is_number(fields->at[fields->count - 1])))
		return false;
	return (2 * numbers < fields->count || (numbers == 1 && fields->count == 2)) &&
	       (letters == 3 || !isdigit((unsigned char)*fields->at[0]));
}

/* Prose is parted by blanks too, so there it takes more. */
static bool is_sure(const struct header *header, char delimiter)
{
	return header->has_address && header->known >= (delimiter == ' ' ? 3 : 2) &&
	       4 * header->known >= 3 * header->count;
}

bool parser_is_sure_of_header(const struct parser *parser)
{
	return !parser->is_header_a_comment && is_sure(&parser->header, parser->dialect.delimiter);
}

static void follow_header(struct dialect *dialect, const struct header *header)
{
	char *size;

	memcpy(dialect->columns, header->columns, header->count + 1);
	dialect->unit = header->is_unit_open && dialect->counts_sectors ? 512 : header->unit;
	if (dialect->sizes_are_units && (size = strchr(dialect->columns, 'b')))
		*size = 'n';
}

static void take_heading(struct parser *parser, const char *line, bool is_comment)
{
	bool has_plain_header = parser->header.has_address && !parser->is_header_a_comment;
	struct header header;

	header_read(&header, &parser->fields);
	if (is_comment ? has_plain_header || !is_sure(&header, parser->dialect.delimiter)
		       : parser->header.has_address && !header.has_address)
		return;
	parser->header = header;
	parser->is_header_a_comment = is_comment;
	memcpy(parser->header_line, line, strlen(line) + 1);
	if (header.has_address && format_is_csv(parser->dialect.format))
		follow_header(&parser->dialect, &header);
}

/* Where blanks part the fields, a date and its time of day come as two. */
static void join_date_and_time(struct parser *parser)
{
	const char *columns = parser->dialect.columns, *time = strchr(columns, 't');
	struct fields *fields = &parser->fields;

	if (parser->dialect.delimiter == ' ' && time && fields->count > strlen(columns) &&
	    strchr(fields->at[time - columns + 1], ':'))
		fields_join(fields, time - columns);
}

/* A header that stops short of the first request leaves the rest of the columns unnamed. */
static void widen_header(struct parser *parser, const char *line)
{
	char *columns = parser->dialect.columns;
	size_t named = strlen(columns), count = parser->fields.count;

	if (format_is_csv(parser->dialect.format) && parser_is_sure_of_header(parser) &&
	    count > named && !could_be_heading(parser, line)) {
		memset(columns + named, '-', count - named);
		columns[count] = '\0';
	}
}

enum line_kind parser_take(struct parser *parser, const char *line, struct record *record,
			   struct error *error)
{
	struct dialect *dialect = &parser->dialect;
	struct fields *fields = &parser->fields;

	*record = (struct record){ 0 };
	fields_split(fields, line, dialect->delimiter);
	if (!fields->count)
		return LINE_OTHER;
	/* A spreadsheet's errors start with # too, but they are not comments. */
	if (*fields->at[0] == '#' && (fields->at[0][1] < 'A' || fields->at[0][1] > 'Z')) {
		if (!parser->in_data) {
			fields_split(fields, line += strspn(line, "# \t"), dialect->delimiter);
			take_heading(parser, line, true);
		}
		return LINE_OTHER;
	}
	join_date_and_time(parser);
	if (!parser->in_data)
		widen_header(parser, line);

	enum line_kind kind = dialect->format->parse(dialect, fields, record, error);

	if (kind != LINE_BAD) {
		parser->in_data |= kind == LINE_REQUEST || !*dialect->columns;
		return kind;
	}
	/* Files that were joined each bring their header. */
	if (parser->in_data)
		return strcmp(line, parser->header_line) ? LINE_BAD : LINE_OTHER;
	if (!could_be_heading(parser, line))
		return LINE_BAD;
	take_heading(parser, line, false);
	return LINE_OTHER;
}
