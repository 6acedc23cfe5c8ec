/* Fields and numbers. */
#include "sim/fields.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "util/size.h"

static bool is_blank(char c, char delimiter)
{
	return (c == ' ' || c == '\t') && (c != delimiter || delimiter == ' ');
}

void fields_split(struct fields *fields, const char *line, char delimiter)
{
	char *out = fields->text;

	fields->count = 0;
	for (bool has_more = true; has_more && fields->count < MAX_FIELDS; line += has_more) {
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
		has_more = *line;
	}
	fields->width = fields->count;
	while (fields->count && !*fields->at[fields->count - 1])
		fields->count--;
}

void fields_join(struct fields *fields, size_t first)
{
	fields->at[first + 1][-1] = ' ';
	memmove(fields->at + first + 1, fields->at + first + 2,
		(fields->width - first - 2) * sizeof(*fields->at));
	fields->count--;
	fields->width--;
}

bool field_whole(const char *field, uint64_t *value)
{
	if (parse_count(field, value))
		return true;

	bool is_hex = !strncasecmp(field, "0x", 2);
	size_t digits =
		is_hex ? strspn(field += 2, "0123456789abcdefABCDEF") : strspn(field, "0123456789");
	const char *rest = field + digits;

	if (!is_hex && *rest == '.')
		rest += 1 + (rest[1] == '0');
	errno = 0;
	*value = strtoull(field, NULL, is_hex ? 16 : 10);
	return digits && !*rest && !errno;
}

bool field_decimal(const char *field, double *value)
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

	return field_decimal(field, &unused);
}

bool field_is_among(const char *field, const char *list)
{
	for (size_t length = strlen(field); *list; list = strchr(list, ' ') + 1)
		if (!strncasecmp(list, field, length) && list[length] == ' ')
			return true;
	return false;
}
