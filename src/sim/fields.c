/* Fields, numbers and times. */
#include "sim/fields.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <time.h>

#include "util/size.h"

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

bool field_date_time(const char *field, double *seconds)
{
	struct tm parts = { .tm_year = 70, .tm_mday = 1 }, zone = { 0 };
	const char *rest =
		strptime(field, field[strcspn(field, "/")] ? "%Y/%m/%d" : "%Y-%m-%d", &parts);
	double fraction = 0, place = 1;

	if (!rest)
		parts = (struct tm){ .tm_year = 70, .tm_mday = 1 };
	if (!(rest = strptime(rest ? rest + (*rest == 'T' || *rest == 't') : field, " %H:%M:%S",
			      &parts)))
		return false;
	if (*rest == '.' || *rest == ',')
		for (rest++; *rest >= '0' && *rest <= '9'; rest++)
			fraction += (*rest - '0') * (place /= 10);
	rest += strspn(rest, " ");
	if (*rest && !field_is_among(rest, "z utc gmt ") &&
	    (!(rest = strptime(rest, "%z", &zone)) || *rest))
		return false;
	*seconds = (double)(timegm(&parts) - zone.tm_gmtoff) + fraction;
	return true;
}
