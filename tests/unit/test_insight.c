/* Advice, automatic sizing, change point labels, and latencies. */
#include <math.h>

#include "insight/advice.h"
#include "insight/autosize.h"
#include "insight/latency.h"
#include "insight/windows.h"
#include "tests/unit/unit.h"

/* The paper's last column is 1 where the size stays as it was, though its heading says changed. */
TEST(the_papers_table_2)
{
	const uint64_t hits[][WINDOW_SIZES] = { { 12, 18, 24, 40 }, { 12, 18, 24, 40 },
						{ 12, 12, 12, 12 }, { 12, 15, 16, 16 },
						{ 3, 14, 14, 14 },  { 3, 14, 14, 14 } };
	const int percents[] = { 8, 8, 1, 4, 2, 2 }, last_column[] = { 0, 1, 0, 0, 0, 1 };
	uint8_t best[COUNT_OF(hits)];

	for (size_t row = 0; row < COUNT_OF(hits); row++) {
		best[row] = window_best_size(hits[row]);
		ck_assert_int_eq(1 << best[row], percents[row]);
		ck_assert_int_eq(window_is_change(best, row), row && !last_column[row]);
	}
}

static struct policy_access skewed(uint64_t *random)
{
	return (struct policy_access){ .key = (uint64_t)(100000 * pow(random_unit(random), 3)),
				       .blocks = 1 };
}

TEST(miniatures_match_a_full_simulation_in_8_mib)
{
	struct policy_choice mounted = { &policy_arc, NULL };
	struct policy *policy =
		policy_create(mounted.type, &(struct policy_config){ .frames = 8000 });
	struct miniatures set;
	struct shadow_cache full;
	uint64_t random = 1;

	REQUIRE(advice_start(&set, mounted, 8000) &&
		shadow_cache_init(&full, &policy->arena, policy));
	ck_assert(!advice_from(&set, mounted, UINT64_MAX).enough);
	for (; set.offered < 600000; set.offered++) {
		struct policy_access access = skewed(&random);

		shadow_cache_access(&full, &access);
		miniatures_access(&set, &access);
	}

	struct advice advice = advice_from(&set, mounted, UINT64_MAX);

	ck_assert_double_eq_tol(advice.miss_ratios[0][ADVICE_PRESENT], (double)full.misses / 600000,
				0.02);
	ck_assert(advice.enough && advice.size == ADVICE_SIZES - 1);
	ck_assert_uint_lt(set.arena.bytes, 7 * MIB);
	miniatures_free(&set);
	policy_destroy(policy);
}

TEST_LOOP(the_size_follows_the_working_set_without_flapping, 2)
{
	const uint64_t sets[] = { 16384, 131072, 16384 };
	struct autosize autosize;
	uint64_t random = 1, size = 16384;

	REQUIRE(autosize_init(&autosize,
			      (struct policy_choice){ _i ? &policy_hazard : &policy_lru, NULL },
			      4096, 262144, size));
	for (size_t phase = 0; phase < COUNT_OF(sets); phase++) {
		unsigned late_changes = 0;

		for (int i = 0; i < 2000000; i++) {
			uint64_t before = size;

			miniatures_access(
				&autosize.set,
				&(struct policy_access){ .key = random_below(&random, sets[phase]),
							 .blocks = 1 });
			size = autosize_is_due(&autosize) ? autosize_step(&autosize, true) : size;
			late_changes += i > 1000000 && size != before;
		}
		ck_assert_msg(size >= sets[phase] && size <= 2 * sets[phase], "%d blocks",
			      (int)size);
		ck_assert_uint_eq(late_changes, 0);
	}
	miniatures_free(&autosize.set);
}

TEST(percentiles_are_at_most_a_quarter_high)
{
	uint64_t counts[LATENCY_BUCKETS] = { 0 };

	for (uint64_t us = 1; us <= 1000; us++)
		counts[latency_bucket(us * 1000)]++;
	ck_assert_double_eq_tol(latency_percentile_us(counts, 0.5), 562, 63);
	ck_assert_double_eq_tol(latency_percentile_us(counts, 0.01), 11.25, 1.25);
}
