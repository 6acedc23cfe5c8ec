/* Turning a trace's records into requests. */
#include "sim/reader.h"

#include <endian.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "sim/detect.h"
#include "util/counts.h"

enum { MAX_DISKS = 1 << 24 };

struct reader {
	struct source *source;
	const struct reader_options *options;
	struct reader_visitor *visitor;
	struct parser parser;
	struct counts disks;
	uint64_t line_number, requests, unanswered;
	struct sample *sample;
};

static int place_in_blocks(const struct reader *reader, const struct record *record,
			   struct request *request, struct error *error)
{
	uint64_t block_bytes = reader->options->block_bytes;
	uint64_t unit = reader->parser.dialect.unit ? reader->parser.dialect.unit : block_bytes;
	uint64_t offset, bytes = record->has & HAS_SIZE ? record->length : 1;
	uint64_t scales[] = { [UNITS] = unit, [BYTES] = 1, [BLOCKS] = block_bytes };

	if (__builtin_mul_overflow(bytes, scales[record->length_counts], &bytes) ||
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
	size_t bytes = reader->parser.dialect.format->record_bytes;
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

static int take_line(struct reader *reader, const char *line, struct error *error)
{
	struct record record;
	enum line_kind kind = parser_take(&reader->parser, line, &record, error);

	if (reader->options->unit)
		reader->parser.dialect.unit = reader->options->unit;
	reader->unanswered += kind == LINE_REQUEST && record.is_unanswered;
	return kind != LINE_REQUEST   ? kind
	       : record.is_unanswered ? 0
				      : emit(reader, &record, error);
}

static int read_text(struct reader *reader, const char *name, struct error *error)
{
	struct sample *sample = reader->sample = calloc(1, sizeof(*sample));
	char line[SOURCE_LINE_BYTES + 1];
	int result = 1;

	if (!sample)
		return FAIL(error, "out of memory");
	while (result > 0 && sample->count < SAMPLE_LINES) {
		reader->line_number = sample->count + 1;
		result = source_line(reader->source, sample->lines[sample->count], error);
		sample->count += result > 0;
	}
	if (result < 0 || !sample->count)
		return result;
	reader->line_number = 1;
	if (detect_format(&reader->parser, sample, name, error))
		return -1;
	for (size_t i = 0; i < sample->count; i++, reader->line_number++)
		if (take_line(reader, sample->lines[i], error))
			return -1;
	for (; result > 0 && (result = source_line(reader->source, line, error)) > 0;
	     reader->line_number++)
		if (take_line(reader, line, error))
			return -1;
	if (!result && reader->unanswered)
		log_warning("%s: leaving out %" PRIu64 " lines whose operation is blank", name,
			    reader->unanswered);
	return result;
}

int reader_run(struct source *source, const char *name, const struct reader_options *options,
	       struct reader_visitor *visitor, struct error *error)
{
	struct reader reader = { .source = source,
				 .options = options,
				 .visitor = visitor,
				 .parser.dialect = { .format = options->format,
						     .unit = options->unit } };
	struct error why;

	if (!options->format && strcasestr(name, ".oracleGeneral"))
		reader.parser.dialect.format = format_find("oracleGeneral", &why);

	bool binary = reader.parser.dialect.format && reader.parser.dialect.format->record_bytes;
	int result = binary ? read_binary(&reader, &why) : read_text(&reader, name, &why);

	free(reader.sample);
	counts_free(&reader.disks);
	if (!result)
		return reader.requests ? 0 : FAIL(error, "%s: there are no requests in it", name);
	if (binary)
		return FAIL(error, "%s: %s", name, why.text);
	if (reader.parser.dialect.format)
		return FAIL(error, "%s:%" PRIu64 ": %s (read as %s)", name, reader.line_number,
			    why.text, reader.parser.dialect.format->name);
	return FAIL(error, "%s:%" PRIu64 ": %s", name, reader.line_number, why.text);
}
