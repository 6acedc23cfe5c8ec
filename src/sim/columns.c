/* Reading one field, and one header. */
#include "sim/columns.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

#include "util/size.h"
#include "util/text.h"

static bool parse_operation(const char *field, bool scsi, struct record *record)
{
	field += scsi && !strncasecmp(field, "0x", 2) ? 2 : 0;
	record->has |= HAS_OPERATION;
	record->write = field_is_among(field, scsi ? "2a 0a a 8a aa " : "w write ws ");
	return record->write || field_is_among(field, scsi ? "28 08 8 88 a8 " : "r read rs ra ");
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
		record->is_unanswered = !*field;
		return !*field || parse_operation(field, false, record) ||
				       parse_operation(field, true, record)
			       ? NULL
			       : "a read or a write";
	case 'f': /* DiskSim's flags, of which the lowest means a read */
		record->has |= HAS_OPERATION;
		record->write = parse_count(field, &number) && number % 2 == 0;
		return parse_count(field, &number) && number < 1000
			       ? NULL
			       : "1 for a read or 0 for a write";
	case 'w':
		record->has |= HAS_OPERATION;
		record->write = *field == '1';
		return field_is_among(field, "0 1 ") ? NULL : "0 for a read or 1 for a write";
	case 't':
		record->has |= HAS_TIME;
		return field_decimal(field, &record->time) || field_date_time(field, &record->time)
			       ? NULL
			       : "a time";
	case 'r':
		record->has |= HAS_RESPONSE;
		return !*field || field_decimal(field, &record->response) ? NULL
									  : "a response time";
	case 'd': /* a disk's number */
	case 'h': /* a host's or a disk's name */
		record_add_disk(record, field, true);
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

/* Tencent's header names no unit, and counts sectors and 1 for a write. */
static bool is_tencents(const struct fields *fields)
{
	static const char *const names[] = { "timestamp ", "offset ", "size ", "iotype ",
					     "volumeid " };
	bool matches = fields->count == COUNT_OF(names);

	for (size_t i = 0; matches && i < COUNT_OF(names); i++)
		matches = field_is_among(fields->at[i], names[i]);
	return matches;
}

/* Without its blanks and marks, so that "Device ID" is device_id. */
static void plain_name(const char *field, char *name, size_t size)
{
	size_t length = 0;

	for (; *field && length + 1 < size; field++)
		if (!strchr(" _-()[]#", *field))
			name[length++] = *field;
	name[length] = '\0';
}

bool columns_from_header(const struct fields *fields, char *columns, uint64_t *unit)
{
	static const struct {
		const char *names;
		char letter;
		uint64_t unit;
	} known[] = {
		{ "offset offsetbytes byteoffset ", 'a', 1 },
		{ "lbn lba sector ", 'a', 512 },
		{ "block page ", 'a', 0 },
		{ "size bytes sizebytes lengthbytes iosize ", 'b', 0 },
		{ "length len sectors blocks count ", 'n', 0 },
		{ "op opcode operation type iotype rw ", 'O', 0 },
		{ "flag ", 'f', 0 },
		{ "time timestamp datetime ts start ", 't', 0 },
		{ "host hostname disk diskid disknumber device deviceid volume volumeid lun asu "
		  "file ",
		  'h', 0 },
		{ "process program ", 'p', 0 },
		{ "response responsetime latency ", 'r', 0 },
	};
	char name[32];

	*unit = 0;
	memset(columns, 0, fields->count + 1);
	for (size_t i = 0; i < fields->count; i++) {
		size_t k = 0;

		plain_name(fields->at[i], name, sizeof(name));
		while (k < COUNT_OF(known) && !field_is_among(name, known[k].names))
			k++;
		columns[i] = '-';
		if (k < COUNT_OF(known)) {
			columns[i] = known[k].letter;
			*unit += known[k].unit;
		}
	}
	if (is_tencents(fields)) {
		memcpy(columns, "tanwd", sizeof("tanwd"));
		*unit = 512;
	}
	return strchr(columns, 'a') && strchr(columns, 'a') == strrchr(columns, 'a');
}
