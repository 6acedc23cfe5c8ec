/* Telling a trace's format from its first lines, and turning its records into requests. */
#include "sim/reader.h"

#include <ctype.h>
#include <endian.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "util/counts.h"

enum { SAMPLE_LINES = 1000, MAX_DISKS = 1 << 24 };

struct reader {
	struct source *source;
	const struct reader_options *options;
	struct reader_visitor *visitor;
	struct dialect dialect;
	struct counts disks;
	struct fields fields;
	uint64_t line_number, requests;
	bool in_data; /* past any title and header */
	char (*sample)[SOURCE_LINE_BYTES + 1];
	size_t sample_count;
};

static int place_in_blocks(const struct reader *reader, const struct record *record,
			   struct request *request, struct error *error)
{
	uint64_t block_bytes = reader->options->block_bytes;
	uint64_t unit = reader->dialect.unit ? reader->dialect.unit : block_bytes;
	uint64_t offset, bytes = record->has & HAS_SIZE ? record->length : 1;

	if (__builtin_mul_overflow(bytes, record->length_in_bytes ? 1 : unit, &bytes) ||
	    bytes > READER_MAX_REQUEST_BYTES)
		return FAIL(error, "the request is larger than the limit of 1 GiB");
	request->bytes = bytes;
	/* Names of blocks, such as hashes, may use every bit. */
	if (unit == block_bytes && !(record->has & (HAS_DISK | HAS_SIZE))) {
		request->key = record->address;
		request->blocks = 1;
		return 0;
	}
	if (__builtin_mul_overflow(record->address, unit, &offset) || offset > INT64_MAX ||
	    (offset + bytes) / block_bytes >> KEY_DISK_SHIFT)
		return FAIL(error, "the address lies beyond the limit of 2^%d blocks",
			    KEY_DISK_SHIFT);
	request->key = offset / block_bytes;
	request->blocks = bytes ? (offset + bytes - 1) / block_bytes - request->key + 1 : 0;
	request->partial = (offset % block_bytes != 0) | ((offset + bytes) % block_bytes != 0) << 1;
	return 0;
}

static int emit(struct reader *reader, const struct record *record, struct error *error)
{
	struct request request = { .program = record->program,
				   .write = record->write,
				   .time = record->time,
				   .response = record->response };
	uint64_t *disk = counts_at(&reader->disks, record->disk);

	if (!disk || reader->disks.count > MAX_DISKS)
		return FAIL(error, "there are too many disks or files");
	*disk = *disk ? *disk : reader->disks.count;
	if (place_in_blocks(reader, record, &request, error))
		return -1;
	request.disk = *disk - 1;
	request.key += (*disk - 1) << KEY_DISK_SHIFT;
	reader->visitor->has |= record->has;
	reader->requests += request.blocks > 0;
	return request.blocks ? reader->visitor->visit(reader->visitor->context, &request, error)
			      : 0;
}

static int read_binary(struct reader *reader, struct error *error)
{
	size_t bytes = reader->dialect.format->record_bytes;
	char raw[24];
	int result;

	while ((result = source_record(reader->source, raw, bytes, error)) > 0) {
		struct record record = { 0 };
		uint32_t first;

		memcpy(&first, raw, sizeof(first));
		record.address = be32toh(first);
		/* oracleGeneral is a time, an object, its size and its next use. An object is a
		 * block. */
		if (bytes > sizeof(first)) {
			memcpy(&record.address, raw + sizeof(first), sizeof(record.address));
			record = (struct record){ .address = le64toh(record.address),
						  .time = le32toh(first),
						  .has = HAS_TIME };
		}
		if (emit(reader, &record, error))
			return -1;
	}
	return result;
}

/* A title or a header has words, and few numbers. A damaged first request must not pass for one. */
static bool could_be_heading(const struct fields *fields, const char *line)
{
	size_t numbers = 0, letters = 0;

	for (size_t i = 0; i < fields->count; i++)
		numbers += field_is_number(fields->at[i]);
	for (const char *c = line; *c && letters < 3; c++)
		letters = isalpha((unsigned char)*c) ? letters + 1 : 0;
	if (fields->count > 1 && field_is_number(fields->at[0]) &&
	    field_is_number(fields->at[fields->count - 1]))
		return false;
	return (2 * numbers < fields->count || (numbers == 1 && fields->count == 2)) &&
	       (letters == 3 || !isdigit((unsigned char)*fields->at[0]));
}

static enum line_kind parse_line(struct reader *reader, const char *line, struct record *record,
				 struct error *error)
{
	struct dialect *dialect = &reader->dialect;
	struct fields *fields = &reader->fields;

	*record = (struct record){ 0 };
	fields_split(fields, line, dialect->delimiter);
	/* A spreadsheet's errors start with # too, but they are not comments. */
	if (!fields->count ||
	    (*fields->at[0] == '#' && (fields->at[0][1] < 'A' || fields->at[0][1] > 'Z')))
		return LINE_OTHER;

	enum line_kind kind = dialect->format->parse(dialect, fields, record, error);

	if (kind != LINE_BAD || reader->in_data || !could_be_heading(fields, line)) {
		reader->in_data |=
			kind == LINE_REQUEST || (kind == LINE_OTHER && !*dialect->columns);
		return kind;
	}
	if (!strcmp(dialect->format->name, "csv"))
		dialect_read_header(dialect, fields);
	return LINE_OTHER;
}

static void adopt(struct reader *reader, struct dialect dialect)
{
	reader->dialect = dialect;
	reader->in_data = false;
	memcpy(reader->dialect.columns, dialect.format->columns,
	       strlen(dialect.format->columns) + 1);
}

/* How many lines of the sample a dialect reads. */
static size_t score(struct reader *reader, struct dialect *dialect)
{
	size_t good = 0, requests = 0, single_units = 0;
	struct record record;
	struct error unused;

	adopt(reader, *dialect);
	for (size_t i = 0; i < reader->sample_count; i++) {
		enum line_kind kind = parse_line(reader, reader->sample[i], &record, &unused);

		good += kind != LINE_BAD && reader->in_data;
		requests += kind == LINE_REQUEST;
		single_units += kind == LINE_REQUEST && record.length == 1;
	}
	/* An ARC trace in which every request is one unit long counts pages, not sectors. */
	if (!strcmp(dialect->format->name, "arc") && requests && single_units == requests)
		dialect->unit = 4 * KIB;
	return requests ? good : 0;
}

/* Whether the header just read puts the address in another column than a rival format does. */
static bool header_disagrees(const struct reader *reader, const struct dialect *rival)
{
	return !strcmp(reader->dialect.format->name, "csv") && *rival->format->columns &&
	       strcspn(reader->dialect.columns, "a") != strcspn(rival->format->columns, "a");
}

static int detect(struct reader *reader, struct error *error)
{
	const struct format *given = reader->options->format;
	struct dialect best = { .format = given,
				.delimiter = ' ',
				.unit = given ? given->unit : 0 };
	size_t best_score = 0;

	for (const struct format *format = format_table; format->parse; format++) {
		/* blkparse shows a request at every stage. The first of these found is used. */
		const char *events = !strcmp(format->name, "blkparse") ? "QDIC" : "-";

		for (const char *delimiter = " ,;\t"; *delimiter && (!given || given == format);
		     delimiter++) {
			for (const char *event = events; *event; event++) {
				struct dialect dialect = { format, "", *delimiter, *event,
							   format->unit };
				size_t points = score(reader, &dialect);

				if (points > best_score || (points && points == best_score &&
							    header_disagrees(reader, &best))) {
					best = dialect;
					best_score = points;
				}
			}
		}
	}
	if (!best.format)
		return FAIL(error,
			    "no line is a request in any format that is known; see --format");
	for (size_t i = 0; i < reader->sample_count && !best_score; i++)
		if (strpbrk(reader->sample[i], ",;"))
			best.delimiter = *strpbrk(reader->sample[i], ",;");
	adopt(reader, best);
	return 0;
}

static int take_line(struct reader *reader, const char *line, struct error *error)
{
	struct record record;
	enum line_kind kind = parse_line(reader, line, &record, error);

	if (reader->options->unit)
		reader->dialect.unit = reader->options->unit;
	return kind == LINE_REQUEST ? emit(reader, &record, error) : kind;
}

static int read_text(struct reader *reader, struct error *error)
{
	char line[SOURCE_LINE_BYTES + 1];
	int result = 1;

	if (!(reader->sample = malloc(SAMPLE_LINES * sizeof(line))))
		return FAIL(error, "out of memory");
	while (result > 0 && reader->sample_count < SAMPLE_LINES) {
		reader->line_number = reader->sample_count + 1;
		result = source_line(reader->source, reader->sample[reader->sample_count], error);
		reader->sample_count += result > 0;
	}
	if (result < 0 || !reader->sample_count)
		return result;
	reader->line_number = 1;
	if (detect(reader, error))
		return -1;
	for (size_t i = 0; i < reader->sample_count; i++, reader->line_number++)
		if (take_line(reader, reader->sample[i], error))
			return -1;
	for (; result > 0 && (result = source_line(reader->source, line, error)) > 0;
	     reader->line_number++)
		if (take_line(reader, line, error))
			return -1;
	return result;
}

int reader_run(struct source *source, const char *name, const struct reader_options *options,
	       struct reader_visitor *visitor, struct error *error)
{
	struct reader reader = { .source = source,
				 .options = options,
				 .visitor = visitor,
				 .dialect = { .format = options->format, .unit = options->unit } };
	struct error why;

	if (!options->format && strcasestr(name, ".oracleGeneral"))
		reader.dialect.format = format_find("oracleGeneral", &why);

	bool binary = reader.dialect.format && reader.dialect.format->record_bytes;
	int result = binary ? read_binary(&reader, &why) : read_text(&reader, &why);

	free(reader.sample);
	counts_free(&reader.disks);
	if (!result)
		return reader.requests ? 0 : FAIL(error, "%s: there are no requests in it", name);
	if (binary)
		return FAIL(error, "%s: %s", name, why.text);
	if (reader.dialect.format)
		return FAIL(error, "%s:%" PRIu64 ": %s (read as %s)", name, reader.line_number,
			    why.text, reader.dialect.format->name);
	return FAIL(error, "%s:%" PRIu64 ": %s", name, reader.line_number, why.text);
}
