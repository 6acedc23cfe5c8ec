/* A date in the first form that fits, and then a time of day and a zone. */
#include "sim/dates.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>
#include <time.h>

#include "sim/fields.h"

enum { HOUR_S = 3600 };

static bool parse_zone(const char *text, double *seconds)
{
	struct tm zone = { 0 };

	text += strspn(text, " ");
	if (*text && !field_is_among(text, "z utc gmt ") &&
	    (!(text = strptime(text, "%z", &zone)) || *text))
		return false;
	*seconds -= (double)zone.tm_gmtoff;
	return true;
}

/* Adds to `seconds`. */
static bool parse_time_of_day(const char *text, double *seconds)
{
	struct tm parts = { 0 };
	const char *rest = strptime(text, " %H:%M:%S", &parts);
	double place = 1;

	if (!rest && !(rest = strptime(text, " %H:%M", &parts)))
		return false;
	if (*rest == '.' || *rest == ',')
		for (rest++; isdigit((unsigned char)*rest); rest++)
			*seconds += (*rest - '0') * (place /= 10);
	rest += strspn(rest, " ");
	if (!strncasecmp(rest, "am", 2) || !strncasecmp(rest, "pm", 2)) {
		parts.tm_hour =
			parts.tm_hour % 12 + (tolower((unsigned char)*rest) == 'p' ? 12 : 0);
		rest += 2;
	}
	*seconds += parts.tm_hour * HOUR_S + parts.tm_min * 60 + parts.tm_sec;
	return parse_zone(rest, seconds);
}

bool date_parse(const char *text, double *seconds)
{
	static const char *const year_first[] = { "%Y-%m-%d", "%Y/%m/%d", NULL };
	static const char *const year_last[] = { "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y",  "%d-%m-%Y",
						 "%d-%b-%Y", "%d %b %Y", "%b %d, %Y", NULL };

	for (const char *const *form = strspn(text, "0123456789") == 4 ? year_first : year_last;
	     *form; form++) {
		struct tm parts = { 0 };
		const char *rest = strptime(text, *form, &parts);

		if (!rest)
			continue;
		*seconds = (double)timegm(&parts);
		return !*rest || parse_time_of_day(rest + (*rest == 'T' || *rest == 't'), seconds);
	}
	*seconds = 0;
	return parse_time_of_day(text, seconds);
}
