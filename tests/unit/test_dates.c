/* Date-time stamps in traces. */
#include "sim/dates.h"
#include "tests/unit/unit.h"

#define MARCH_FIRST 1709251200.0 /* of 2024 */

TEST(each_form_of_date_gives_its_moment)
{
	static const struct {
		const char *text;
		double seconds;
	} cases[] = {
		{ "2024-03-01", MARCH_FIRST },
		{ "2024-03-01T10:00:00.5Z", MARCH_FIRST + 36000.5 },
		{ "2024-03-01 10:00:00,25+01:00", MARCH_FIRST + 32400.25 },
		{ "2024/03/01 10:01 UTC", MARCH_FIRST + 36060 },
		{ "3/1/2024 1:00:02 PM", MARCH_FIRST + 46802 },
		{ "3/1/2024 12:30 am", MARCH_FIRST + 1800 },
		{ "13/03/2024", MARCH_FIRST + 12 * 86400 },
		{ "01.03.2024 00:00:07", MARCH_FIRST + 7 },
		{ "1-Mar-2024", MARCH_FIRST },
		{ "Mar 1, 2024 00:01", MARCH_FIRST + 60 },
		{ "10:00:00.125", 36000.125 },
	};
	double seconds;

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		ck_assert_msg(date_parse(cases[i].text, &seconds), "%s", cases[i].text);
		ck_assert_double_eq_tol(seconds, cases[i].seconds, 1e-4);
	}
}

TEST(what_is_no_date_is_refused)
{
	static const char *const texts[] = { "",	   "Read",	  "2024-13-01",
					     "13/13/2024", "2024-03-01T", "10:00:00 or so" };
	double seconds;

	for (size_t i = 0; i < COUNT_OF(texts); i++)
		ck_assert_msg(!date_parse(texts[i], &seconds), "%s", texts[i]);
}
