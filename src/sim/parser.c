/*
 * A header that is understood decides. Otherwise it is the format that reads the most lines, and
 * among those the one that makes the least odd requests of them.
 */
#include "sim/parser.h"

#include <ctype.h>
#include <string.h>

/* A title or a header has words, and few numbers. A damaged first request must not pass for one. */
static bool could_be_heading(const struct parser *parser, const char *line)
{
	const struct fields *fields = &parser->fields;
	bool fits_header = !strcmp(parser->dialect.format->name, "csv") &&
			   fields->count == strlen(parser->dialect.columns);
	size_t numbers = 0, letters = 0;

	for (size_t i = 0; i < fields->count; i++) {
		if (fits_header && isdigit((unsigned char)*fields->at[i]))
			return false;
		numbers += field_is_number(fields->at[i]);
	}
	for (const char *c = line; *c && letters < 3; c++)
		letters = isalpha((unsigned char)*c) ? letters + 1 : 0;
	if (fields->count > 1 && field_is_number(fields->at[0]) &&
	    field_is_number(fields->at[fields->count - 1]))
		return false;
	return (2 * numbers < fields->count || (numbers == 1 && fields->count == 2)) &&
	       (letters == 3 || !isdigit((unsigned char)*fields->at[0]));
}

static void read_header(struct parser *parser, const char *line)
{
	struct dialect *dialect = &parser->dialect;
	char columns[sizeof(dialect->columns)], *size;
	uint64_t unit;

	if (strcmp(dialect->format->name, "csv") != 0 ||
	    !columns_from_header(&parser->fields, columns, &unit))
		return;
	if (dialect->sizes_are_units && (size = strchr(columns, 'b')))
		*size = 'n';
	memcpy(dialect->columns, columns, strlen(columns) + 1);
	dialect->unit = unit;
	fields_split(&parser->header, line, dialect->delimiter);
}

enum line_kind parser_take(struct parser *parser, const char *line, struct record *record,
			   struct error *error)
{
	struct dialect *dialect = &parser->dialect;
	struct fields *fields = &parser->fields;

	*record = (struct record){ 0 };
	fields_split(fields, line, dialect->delimiter);
	/* A spreadsheet's errors start with # too, but they are not comments. */
	if (!fields->count ||
	    (*fields->at[0] == '#' && (fields->at[0][1] < 'A' || fields->at[0][1] > 'Z')))
		return LINE_OTHER;

	enum line_kind kind = dialect->format->parse(dialect, fields, record, error);

	if (kind != LINE_BAD || parser->in_data || !could_be_heading(parser, line)) {
		parser->in_data |=
			kind == LINE_REQUEST || (kind == LINE_OTHER && !*dialect->columns);
		return kind;
	}
	read_header(parser, line);
	return LINE_OTHER;
}

/* How a dialect fares on the sample. */
struct trial {
	struct dialect dialect;
	size_t lines, requests, oddities;
	bool has_header;
};

static void adopt(struct parser *parser, struct dialect dialect)
{
	parser->dialect = dialect;
	parser->in_data = false;
	memcpy(parser->dialect.columns, dialect.format->columns,
	       strlen(dialect.format->columns) + 1);
}

/* Disks are asked for some sectors, seldom 512 of them, and times go forwards. */
static bool is_odd(const struct dialect *dialect, const struct record *record,
		   const struct record *last)
{
	bool counts_bytes = record->length_in_bytes || dialect->unit == 1;

	return record->time < last->time ||
	       (record->has & HAS_SIZE &&
		(!record->length || (record->length % 512 == 0) != counts_bytes));
}

static struct trial try_dialect(struct parser *parser, const struct sample *sample,
				struct dialect dialect)
{
	struct trial trial = { .dialect = dialect };
	struct record record, last = { 0 };
	size_t single_units = 0, under_a_sector = 0;
	bool is_csv = !strcmp(dialect.format->name, "csv");
	struct error unused;

	adopt(parser, dialect);
	for (size_t i = 0; i < sample->count; i++) {
		enum line_kind kind = parser_take(parser, sample->lines[i], &record, &unused);

		/* A title may have one of a header's words, but has not a field for each. */
		trial.has_header |= is_csv && kind != LINE_OTHER &&
				    parser->fields.count == strlen(parser->dialect.columns);
		trial.lines += kind != LINE_BAD && parser->in_data;
		if (kind != LINE_REQUEST)
			continue;
		trial.requests++;
		trial.oddities += is_odd(&parser->dialect, &record, &last);
		single_units += record.length == 1;
		under_a_sector += record.length_in_bytes && record.length < 512;
		last = record;
	}
	/* Cut at the wrong mark, a header may still end in a name that is known. */
	for (const char *letter = parser->dialect.columns; is_csv && *letter; letter++)
		trial.oddities += *letter == '-' ? trial.requests : 0;
	trial.lines = trial.requests ? trial.lines : 0;
	/* An ARC trace in which every request is one unit long counts pages, not sectors. */
	if (!strcmp(dialect.format->name, "arc") && trial.requests &&
	    single_units == trial.requests)
		trial.dialect.unit = 4 * KIB;
	trial.dialect.sizes_are_units = is_csv && parser->dialect.unit == 512 && trial.requests &&
					under_a_sector == trial.requests;
	return trial;
}

static bool is_better(const struct trial *trial, const struct trial *other)
{
	if (trial->has_header != other->has_header)
		return trial->has_header;
	return trial->lines != other->lines ? trial->lines > other->lines
					    : trial->oddities < other->oddities;
}

static struct trial try_format(struct parser *parser, const struct sample *sample,
			       const struct format *format)
{
	/* blkparse shows a request at every stage. The first of these found is used. */
	const char *events = !strcmp(format->name, "blkparse") ? "QDIC" : "-";
	struct trial best = { 0 };

	for (const char *delimiter = " ,;\t"; *delimiter; delimiter++) {
		for (const char *event = events; *event; event++) {
			struct trial trial =
				try_dialect(parser, sample,
					    (struct dialect){ format, "", *delimiter, *event,
							      format->unit, false });

			best = is_better(&trial, &best) ? trial : best;
		}
	}
	return best;
}

static void warn(struct parser *parser, const struct sample *sample, const struct trial *best,
		 const struct trial *second, const char *name)
{
	try_dialect(parser, sample, best->dialect);
	for (size_t i = 0; best->has_header && i < parser->header.count; i++)
		if (parser->dialect.columns[i] == '-')
			log_warning("%s: ignoring column %zu, '%.40s'", name, i + 1,
				    parser->header.at[i]);
	if (best->dialect.sizes_are_units)
		log_warning("%s: the sizes are all under 512, and are taken for sectors", name);
	if (!best->has_header && second->lines && 10 * second->lines >= 9 * best->lines &&
	    second->oddities <= best->oddities + best->requests / 4)
		log_warning("%s: read as %s, but %s fits too; see --format", name,
			    best->dialect.format->name, second->dialect.format->name);
}

int parser_detect(struct parser *parser, const struct sample *sample, const struct format *given,
		  const char *name, struct error *error)
{
	struct trial best = { .dialect = { given, "", ' ', 0, given ? given->unit : 0, false } },
		     second = { 0 };

	for (const struct format *format = format_table; format->parse; format++) {
		struct trial trial = !given || given == format ? try_format(parser, sample, format)
							       : (struct trial){ 0 };

		if (is_better(&trial, &best)) {
			second = best;
			best = trial;
		} else if (is_better(&trial, &second)) {
			second = trial;
		}
	}
	if (!best.dialect.format)
		return FAIL(error,
			    "no line is a request in any format that is known; see --format");
	for (size_t i = 0; i < sample->count && !best.lines && !best.has_header; i++)
		if (strpbrk(sample->lines[i], ",;"))
			best.dialect.delimiter = *strpbrk(sample->lines[i], ",;");
	warn(parser, sample, &best, &second, name);
	adopt(parser, best.dialect);
	return 0;
}
