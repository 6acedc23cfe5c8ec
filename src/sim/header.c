/* A name is a known word, perhaps between a prefix and a unit: "Start offset (KB)". */
#include "sim/header.h"

#include <ctype.h>
#include <string.h>

#include "util/size.h"

enum { NAME_BYTES = 48 };

struct meaning {
	const char *names;
	char letter;
	uint64_t unit;
	bool is_vague; /* it gives way to another name of its kind */
};

static const struct meaning meanings[] = {
	{ "offset byteoffset fileoffset ", 'a', 1, false },
	{ "lbn lba slba sector ", 'a', 512, false },
	{ "block page ", 'a', 0, false },
	{ "address addr position pos ", 'a', 1, true },
	{ "size bytes nbytes numbytes ", 'b', 0, false },
	{ "length len ", 'n', 0, false },
	{ "count ", 'n', 0, true },
	{ "sectors nsectors numsectors nrsector nrsectors sectorcount ", 'S', 0, false },
	{ "blocks nblocks numblocks blockcount pages ", 'B', 0, false },
	{ "op opcode operation optype iotype rw readwrite rwbs ", 'O', 0, false },
	{ "type ", 'O', 0, true },
	{ "iswrite ", 'w', 0, true },
	{ "flag ", 'f', 0, true },
	{ "time timestamp datetime ts ", 't', 0, false },
	{ "start ", 't', 0, true },
	{ "host disk dev device volume lun asu file path inode ", 'h', 0, false },
	{ "process program ", 'p', 0, false },
	{ "response responsetime latency ", 'r', 0, false },
};

/* Units: the letter that each gives a size, and the unit that it gives an offset. */
static const struct meaning suffixes[] = {
	{ "bytes inbytes byte b ", 'b', 1, false },
	{ "sectors insectors sector ", 'S', 512, false },
	{ "blocks inblocks pages ", 'B', 0, false },
	{ "kb kib kbytes ", 'K', KIB, false },
	{ "mb mib ", 'M', MIB, false },
};

/* These name no unit, or the wrong one, so the formats that they belong to are used. */
static const struct {
	const char *names[5], *columns;
} published[] = {
	{ { "timestamp ", "offset ", "size ", "iotype ", "volumeid " }, "tanwd" },
	{ { "time timestamp ", "device disk ", "block blkno ", "size ", "flag flags " }, "tdanf" },
};

/* Without its blanks and marks, so that "Device ID" is device_id. */
static void plain_name(const char *field, char *name)
{
	size_t length = 0;

	for (; *field && length + 1 < NAME_BYTES; field++)
		if (!strchr(" _-()[]#/", *field))
			name[length++] = (char)tolower((unsigned char)*field);
	name[length] = '\0';
}

static const struct meaning *find(const struct meaning *table, size_t count, const char *name)
{
	for (const struct meaning *meaning = table; meaning < table + count; meaning++)
		if (field_is_among(name, meaning->names))
			return meaning;
	return NULL;
}

static bool apply_suffix(struct meaning *meaning, const char *suffix)
{
	const struct meaning *unit = find(suffixes, COUNT_OF(suffixes), suffix);
	char kind = column_kind(meaning->letter);

	if (unit && kind == 'b')
		meaning->letter = unit->letter;
	else if (unit && kind == 'a' && meaning->unit == 1)
		*meaning = (struct meaning){ NULL, 'a', unit->unit, false };
	else if (kind == 't' || kind == 'r')
		return field_is_among(suffix,
				      " s sec seconds ms msec us usec \u00b5s ns nsec utc ");
	else
		return !*suffix ||
		       (strchr("ahp", kind) && field_is_among(suffix, "id no num number name "));
	return true;
}

/* The longest word that the name starts with, if the rest of it fits that word. */
static bool understand(const char *name, struct meaning *meaning)
{
	char word[NAME_BYTES];

	memcpy(word, name, strlen(name) + 1);
	for (size_t length = strlen(name); length; word[--length] = '\0') {
		const struct meaning *found = find(meanings, COUNT_OF(meanings), word);

		if (found && (*meaning = *found, apply_suffix(meaning, name + length)))
			return true;
	}
	return false;
}

static struct meaning meaning_of(const char *name)
{
	static const char *const prefixes[] = { "", "io", "req", "request", "start", "starting" };
	struct meaning meaning;

	/* Cut at the wrong mark, every request of a trace comes here, and must be quick. */
	for (size_t i = 0; i < COUNT_OF(prefixes) && !strpbrk(name, "0123456789"); i++)
		if (!strncmp(name, prefixes[i], strlen(prefixes[i])) &&
		    understand(name + strlen(prefixes[i]), &meaning))
			return meaning;
	return (struct meaning){ .letter = '-' };
}

static bool take_published(struct header *header, const struct fields *fields)
{
	char name[NAME_BYTES];

	for (size_t k = 0; k < COUNT_OF(published); k++) {
		size_t same = 0;

		for (size_t i = 0;
		     fields->count == COUNT_OF(published->names) && i == same && i < fields->count;
		     i++) {
			plain_name(fields->at[i], name);
			same += field_is_among(name, published[k].names[i]);
		}
		if (same == COUNT_OF(published->names)) {
			*header = (struct header){ "", same, same, true, 512, false };
			memcpy(header->columns, published[k].columns, same);
			return true;
		}
	}
	return false;
}

/* Any number of columns can name the disk. Of each other kind, the first clear one counts. */
static bool is_outranked(const struct meaning *all, size_t count, size_t which)
{
	char kind = column_kind(all[which].letter);

	for (size_t i = 0; i < count && kind != 'h'; i++)
		if (column_kind(all[i].letter) == kind &&
		    (all[i].is_vague == all[which].is_vague ? i < which : all[which].is_vague))
			return true;
	return false;
}

void header_read(struct header *header, const struct fields *fields)
{
	struct meaning all[MAX_FIELDS];
	char name[NAME_BYTES];

	if (take_published(header, fields))
		return;
	*header = (struct header){ .count = fields->count };
	for (size_t i = 0; i < fields->count; i++) {
		plain_name(fields->at[i], name);
		all[i] = meaning_of(name);
		header->known += all[i].letter != '-';
	}
	for (size_t i = 0; i < fields->count; i++) {
		header->columns[i] = is_outranked(all, fields->count, i) ? '-' : all[i].letter;
		if (header->columns[i] == 'a') {
			header->has_address = true;
			header->unit = all[i].unit;
			header->is_unit_open = all[i].is_vague;
		}
	}

	/* A disk's blocks are its sectors, of whatever size --unit says. */
	char *size = header->unit == 512 ? strpbrk(header->columns, "SB") : NULL;

	if (size)
		*size = 'n';
}

bool header_contradicts(const struct header *header, const char *columns)
{
	for (size_t i = 0; i < header->count && *columns && *columns != '*'; i++, columns++) {
		columns += *columns == '|';

		char named = column_kind(header->columns[i]), kind = column_kind(*columns);

		if (named && kind && named != kind)
			return true;
	}
	return false;
}
