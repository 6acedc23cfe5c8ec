/* Parsing and printing of numbers and sizes. */
#include "util/size.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

static const char units[] = "KMGTP";

bool parse_count(const char *text, uint64_t *value)
{
	uint64_t sum = 0;

	if (!*text)
		return false;
	for (; *text; text++)
		if (*text < '0' || *text > '9' || __builtin_mul_overflow(sum, 10, &sum) ||
		    __builtin_add_overflow(sum, *text - '0', &sum))
			return false;
	*value = sum;
	return true;
}

/* Returns what follows the number, or NULL. strtod() alone would take signs, hex and "nan". */
static const char *leading_real(const char *text, double *value)
{
	char *end;

	if (!isdigit((unsigned char)*text) && *text != '.')
		return NULL;
	*value = strtod(text, &end);
	if (end == text || !isfinite(*value) ||
	    strspn(text, "0123456789.eE+-") < (size_t)(end - text))
		return NULL;
	return end + (end[0] == ' ' && end[1]);
}

bool parse_real(const char *text, double *value)
{
	const char *rest = leading_real(text, value);

	return rest && !*rest;
}

bool parse_share(const char *text, double *share)
{
	const char *rest = leading_real(text, share);

	if (!rest || strcmp(rest, "%"))
		return false;
	*share /= 100;
	return true;
}

bool parse_size(const char *text, uint64_t *bytes)
{
	double value;
	const char *rest = leading_real(text, &value);

	if (!rest)
		return false;

	const char *unit = *rest ? strchr(units, toupper((unsigned char)*rest)) : NULL;

	if (unit) {
		value = ldexp(value, 10 * (int)(unit - units + 1));
		rest += 1 + (tolower((unsigned char)rest[1]) == 'i');
	}
	if ((*rest && strcasecmp(rest, "b")) || value >= 0x1p63 || (!unit && value != floor(value)))
		return false;
	*bytes = (uint64_t)value;
	return true;
}

struct size_text size_text(uint64_t bytes)
{
	int power = MIN((int)bit_length(bytes >> 1) / 10, 5);
	double value = ldexp((double)bytes, -10 * power);
	int decimals = value != floor(value) && value < 100, letters = MIN(power, 1);
	struct size_text out;

	snprintf(out.text, sizeof(out.text), "%.*f%.*s", decimals, value, letters,
		 &units[power - letters]);
	return out;
}

bool read_number(const char *path, const char *key, double *value)
{
	FILE *file = fopen(path, "re");
	char text[4096], *end;

	if (!file)
		return false;
	text[fread(text, 1, sizeof(text) - 1, file)] = 0;
	fclose(file);

	char *start = strstr(text, key);

	if (!start)
		return false;
	start += strlen(key);
	*value = strtod(start, &end);
	return end != start;
}
