/* The guesser's survey of directories. */
#include "ahead/survey.h"
#include "tests/unit/unit.h"

TEST(a_listing_is_kept_in_each_order_and_may_be_empty)
{
	const struct survey_entry entries[] = { { "b", 3, false },
						{ "c", 1, true },
						{ "a", 2, false } };
	struct survey survey = { 0 };
	struct spot *top = survey_spot(&survey, "top", true),
		    *empty = survey_spot(&survey, "top/c", true);

	survey_learn(&survey, top, entries, COUNT_OF(entries));
	survey_learn(&survey, empty, NULL, 0);
	ck_assert_mem_eq(empty->ranks, ((uint32_t[]){ 1, 2, 0 }), sizeof(empty->ranks));
	ck_assert(empty->children && !empty->count);
	survey_clear(&survey);
}
