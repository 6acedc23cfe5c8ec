/*
 * A header that is understood decides. Otherwise it is the format that reads the most lines, and
 * among those the one that makes the least odd requests of them.
 */
#include "sim/detect.h"

#include <string.h>

#include "util/size.h"

/* How a dialect fares on the sample. */
struct trial {
	struct dialect dialect;
	size_t lines, requests, oddities;
	bool has_header;
	bool skips_header, is_contradicted; /* by a header that names no address */

	/* Requests that bear on the units. */
	size_t single_units, under_a_sector, round_lengths, round_addresses;
};

/* Disks are asked for some sectors, seldom 512 of them, and times go forwards. */
static bool is_odd(const struct dialect *dialect, const struct record *record,
		   const struct record *last)
{
	bool counts_bytes = record->length_counts == BYTES || dialect->unit == 1;

	return record->time < last->time ||
	       (record->has & HAS_SIZE &&
		(!record->length || (record->length % 512 == 0) != counts_bytes));
}

/* A title may have a few of a header's words, and by chance as many words as there are fields. */
static void weigh_header(struct trial *trial, const struct parser *parser, enum line_kind kind)
{
	const struct header *header = &parser->header;
	const struct fields *fields = &parser->fields;
	bool is_as_wide = fields->count <= header->count && header->count <= fields->width;
	bool may_be_prose = parser->dialect.delimiter == ' ' && 2 * header->known < header->count;

	if (format_is_csv(parser->dialect.format)) {
		trial->has_header |= (header->has_address && is_as_wide && !may_be_prose) ||
				     (parser_is_sure_of_header(parser) && fields->count > 1);
	} else if (kind == LINE_REQUEST && is_as_wide && header->count > 1 &&
		   (header->known || parser->dialect.delimiter != ' ')) {
		trial->skips_header = true;
		trial->is_contradicted =
			header->known > 1 && header_contradicts(header, parser->dialect.columns);
	}
}

static void settle_units(struct trial *trial, const struct parser *parser)
{
	struct dialect *dialect = &trial->dialect;

	/* An ARC trace in which every request is one unit long counts pages, not sectors. */
	if (!strcmp(dialect->format->name, "arc") && trial->single_units == trial->requests)
		dialect->unit = 4 * KIB;
	if (!format_is_csv(dialect->format))
		return;
	dialect->counts_sectors =
		parser->header.is_unit_open && trial->round_addresses < trial->requests;
	dialect->sizes_are_units = (parser->header.unit == 512 || dialect->counts_sectors) &&
				   trial->under_a_sector == trial->requests;
}

static struct trial try_dialect(struct parser *parser, const struct sample *sample,
				struct dialect dialect)
{
	struct trial trial = { .dialect = dialect };
	struct record record, last = { 0 };
	struct error unused;

	parser_start(parser, dialect);
	for (size_t i = 0; i < sample->count; i++) {
		enum line_kind kind = parser_take(parser, sample->lines[i], &record, &unused);

		if (kind != LINE_OTHER)
			weigh_header(&trial, parser, kind);
		trial.lines += kind != LINE_BAD && parser->in_data;
		if (kind != LINE_REQUEST)
			continue;
		trial.requests++;
		trial.oddities += is_odd(&parser->dialect, &record, &last);
		trial.single_units += record.length == 1;
		trial.under_a_sector += record.length_counts == BYTES && record.length < 512;
		trial.round_lengths +=
			record.length_counts == UNITS && record.length && record.length % 512 == 0;
		trial.round_addresses += record.address % 512 == 0;
		last = record;
	}
	if (format_is_csv(dialect.format)) {
		/* Cut at the wrong mark, a header may still end in a name that is known. */
		trial.oddities += (parser->header.count - parser->header.known) * trial.requests;
		trial.has_header |= sample->count == 1 && parser_is_sure_of_header(parser);
	}
	if (trial.requests)
		settle_units(&trial, parser);
	else
		trial.lines = 0;
	return trial;
}

/* One damaged line must not hand a trace to a format that makes nonsense of all the others. */
static size_t merit(const struct trial *trial)
{
	return 10 * trial->lines - (trial->has_header ? 0 : MIN(trial->oddities, trial->lines));
}

static bool is_better(const struct trial *trial, const struct trial *other)
{
	if (trial->has_header != other->has_header)
		return trial->has_header;
	if (trial->lines == other->lines && trial->is_contradicted != other->is_contradicted)
		return other->is_contradicted;
	return merit(trial) != merit(other) ? merit(trial) > merit(other)
					    : trial->oddities < other->oddities;
}

static struct trial try_format(struct parser *parser, const struct sample *sample,
			       const struct format *format, bool is_given)
{
	/* blkparse shows a request at every stage. The first of these found is used. */
	const char *events = !strcmp(format->name, "blkparse") ? "QDIC" : "-";
	struct dialect dialect = { .format = format,
				   .unit = format->unit,
				   .is_declared = is_given || strcasestr(*sample->lines, "iolog") };
	struct trial best = { 0 };

	for (const char *delimiter = " ,;\t"; (dialect.delimiter = *delimiter); delimiter++) {
		for (const char *event = events; (dialect.event = *event); event++) {
			struct trial trial = try_dialect(parser, sample, dialect);

			best = is_better(&trial, &best) ? trial : best;
		}
	}
	return best;
}

static void warn_of_columns(struct parser *parser, const char *name)
{
	struct fields *names = &parser->fields;

	fields_split(names, parser->header_line, parser->dialect.delimiter);
	for (size_t i = 0; parser->dialect.columns[i]; i++)
		if (parser->dialect.columns[i] == '-')
			log_warning("%s: ignoring column %zu, '%.40s'", name, i + 1,
				    i < names->count ? names->at[i] : "");
	if (names->count == MAX_FIELDS)
		log_warning("%s: ignoring any columns after the first %d", name, MAX_FIELDS);
}

static void warn_of_units(const struct parser *parser, const struct trial *trial, const char *name)
{
	if (format_is_csv(trial->dialect.format) && parser->header.is_unit_open)
		log_warning("%s: the addresses are taken to count %s; see --unit", name,
			    trial->dialect.counts_sectors ? "sectors" : "bytes");
	if (trial->dialect.sizes_are_units)
		log_warning("%s: the sizes are all under 512, and are taken for sectors", name);
	if (parser->dialect.unit != 1 && trial->requests && trial->round_lengths == trial->requests)
		log_warning("%s: read as %s, whose lengths are not bytes, though all are multiples "
			    "of 512; a header can call them bytes",
			    name, trial->dialect.format->name);
}

static void warn_of_guess(const struct parser *parser, const struct trial *best,
			  const struct trial *second, const char *name)
{
	if (best->skips_header)
		log_warning("%s: read as %s, for '%.80s' is not understood as a header", name,
			    best->dialect.format->name, parser->header_line);
	if (second->lines && 10 * second->lines >= 9 * best->lines && !second->is_contradicted &&
	    second->oddities <= best->oddities + best->requests / 4)
		log_warning("%s: read as %s, but %s fits too; see --format", name,
			    best->dialect.format->name, second->dialect.format->name);
}

/* With no line that can be read, this is for the sake of the first one's error. */
static char likely_delimiter(const struct sample *sample)
{
	for (size_t i = sample->count; i--;)
		if (strpbrk(sample->lines[i], ",;"))
			return *strpbrk(sample->lines[i], ",;");
	return ' ';
}

int detect_format(struct parser *parser, const struct sample *sample, const char *name,
		  struct error *error)
{
	const struct dialect given = parser->dialect;
	struct trial best = { 0 }, second = { 0 };

	for (const struct format *format = format_table; format->parse; format++) {
		struct trial trial = !given.format || given.format == format
					     ? try_format(parser, sample, format, given.format)
					     : (struct trial){ 0 };

		if (is_better(&trial, &best)) {
			second = best;
			best = trial;
		} else if (is_better(&trial, &second)) {
			second = trial;
		}
	}
	if (!best.dialect.format && given.format)
		best.dialect = (struct dialect){ .format = given.format,
						 .delimiter = likely_delimiter(sample),
						 .unit = given.format->unit };
	if (!best.dialect.format || (best.is_contradicted && !given.format)) {
		parser->dialect = given;
		return FAIL(error,
			    "%s; give it a header such as time,op,offset,size, or see --format",
			    best.lines ? "its header names no offset, lba, sector or block"
				       : "no line is a request in any format that is known");
	}
	try_dialect(parser, sample, best.dialect); /* for its header */
	if (format_is_csv(best.dialect.format))
		warn_of_columns(parser, name);
	if (!best.has_header && !given.format)
		warn_of_guess(parser, &best, &second, name);
	if (!given.unit)
		warn_of_units(parser, &best, name);
	parser_start(parser, best.dialect);
	return 0;
}
