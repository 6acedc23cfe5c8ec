/* Reading one field. */
#include "sim/columns.h"

#include <ctype.h>
#include <math.h>
#include <string.h>
#include <strings.h>

#include "sim/dates.h"
#include "util/size.h"
#include "util/text.h"

static bool parse_operation(const char *field, bool scsi, struct record *record)
{
	field += scsi && !strncasecmp(field, "0x", 2) ? 2 : 0;
	record->has |= HAS_OPERATION;
	record->write = field_is_among(field, scsi ? "2a 0a a 8a aa " : "w write ws ");
	return record->write || field_is_among(field, scsi ? "28 08 8 88 a8 " : "r read rs ra ");
}

static bool parse_length(char letter, const char *field, struct record *record)
{
	double scale = letter == 'S' ? 512 : letter == 'K' ? KIB : MIB, amount;

	record->has |= HAS_SIZE;
	record->length_counts = letter == 'n' ? UNITS : letter == 'B' ? BLOCKS : BYTES;
	if (!strchr("SKM", letter))
		return field_whole(field, &record->length);
	if (*field == '-' || !field_decimal(field, &amount))
		return false;
	record->length = (uint64_t)MIN(ceil(amount * scale), 0x1p63);
	return true;
}

void record_add_disk(struct record *record, const char *name, bool any_case)
{
	record->has |= HAS_DISK;
	for (record->disk = hash_u64(record->disk + 1); *name; name++)
		record->disk = (record->disk ^ (any_case ? tolower((unsigned char)*name) : *name)) *
			       0x100000001b3;
}

const char *column_parse(char letter, const char *field, struct record *record)
{
	uint64_t number;

	switch (letter) {
	case 'a':
		return field_whole(field, &record->address) ? NULL : "an address";
	case 'n': /* a length in the address's units */
	case 'b': /* in bytes */
	case 'B': /* in the cache's blocks */
	case 'S': /* in sectors */
	case 'K':
	case 'M':
		return parse_length(letter, field, record) ? NULL : "a size";
	case 'o':
		return parse_operation(field, false, record) ? NULL : "R or W";
	case 's':
		return parse_operation(field, true, record) ? NULL : "a SCSI read or write code";
	case 'O':
		record->is_unanswered = !*field;
		return !*field || parse_operation(field, false, record) ||
				       parse_operation(field, true, record)
			       ? NULL
			       : "a read or a write";
	case 'f': /* DiskSim's flags, of which the lowest means a read */
		record->has |= HAS_OPERATION;
		record->write = field_whole(field, &number) && number % 2 == 0;
		return field_whole(field, &number) && number < 1000
			       ? NULL
			       : "1 for a read or 0 for a write";
	case 'w':
		record->has |= HAS_OPERATION;
		record->write = field_is_among(field, "1 1.0 true ");
		return record->write || field_is_among(field, "0 0.0 false ")
			       ? NULL
			       : "0 for a read or 1 for a write";
	case 't':
		record->has |= HAS_TIME;
		return field_decimal(field, &record->time) || date_parse(field, &record->time)
			       ? NULL
			       : "a time";
	case 'r':
		record->has |= HAS_RESPONSE;
		return !*field || field_decimal(field, &record->response) ? NULL
									  : "a response time";
	case 'd': /* a disk's number */
	case 'h': /* a host's or a disk's name */
		record_add_disk(record, field, true);
		return letter == 'h' || field_whole(field, &number) ? NULL : "a disk number";
	case 'p':
		record->program = hash_text(field) | 1;
		return NULL;
	case '#':
		return field_is_number(field) ? NULL : "a number";
	default:
		return NULL;
	}
}

char column_kind(char letter)
{
	static const char *const kinds[] = { "a", "bnBSKM", "oOsfw", "t", "r", "hd", "p" };

	for (size_t i = 0; letter && i < COUNT_OF(kinds); i++)
		if (strchr(kinds[i], letter))
			return *kinds[i];
	return '\0';
}
