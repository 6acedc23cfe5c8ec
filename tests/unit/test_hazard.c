/* hazard and its model. */
#include <math.h>
#include <string.h>

#include "model/survival.h"
#include "policies/parts/hazard_tuning.h"
#include "policies/parts/shadow_cache.h"
#include "policies/registry.h"
#include "tests/unit/unit.h"

static const struct survival_prior prior = { PRIOR_FIRST, PRIOR_GROWTH, PRIOR_NEVER_REUSED };

static struct shadow_cache start(uint32_t frames)
{
	struct policy *policy =
		policy_create(&policy_hazard, &(struct policy_config){ .frames = frames });
	struct shadow_cache shadow;

	REQUIRE(shadow_cache_init(&shadow, &policy->arena, policy));
	return shadow;
}

/* Goes round `length` blocks, and returns the hit ratio. */
static double loop(struct shadow_cache *shadow, uint64_t first, uint64_t length, unsigned passes)
{
	uint64_t hits = shadow->hits;

	for (uint64_t i = 0; i < length * passes; i++)
		shadow_cache_access(
			shadow, &(struct policy_access){ .key = first + i % length, .blocks = 1 });
	return (double)(shadow->hits - hits) / (double)(length * passes);
}

TEST(the_portable_code_agrees_with_the_vector_code)
{
	struct arena arena = { 0 };
	struct survival fast, portable;
	uint64_t random = 1;

	survival_init(&fast, &arena, 64, 0.3f, prior, false);
	survival_init(&portable, &arena, 64, 0.3f, prior, true);
	for (int i = 0; i < 20000; i++) {
		struct survival_example example = { .anchor = survival_anchor(i % SURVIVAL_RHYTHMS,
									      i % 17) };
		unsigned bucket = random_below(&random, SURVIVAL_BUCKETS);
		uint8_t ranks[2][SURVIVAL_BUCKETS];

		for (unsigned k = 0; k < SURVIVAL_FEATURES; k++)
			example.rows[k] = survival_row(&fast, k, random_below(&random, 9));
		survival_train(&fast, &example, i % (bucket + 1), bucket,
			       example.rows[0] % 3 == bucket % 3);
		survival_train(&portable, &example, i % (bucket + 1), bucket,
			       example.rows[0] % 3 == bucket % 3);
		survival_rank(&fast, &example, ranks[0]);
		survival_rank(&portable, &example, ranks[1]);
		REQUIRE(!memcmp(ranks[0], ranks[1], SURVIVAL_BUCKETS));
	}
	arena_free(&arena);
}

/* An event that always comes in bucket 7 is worth 1 over the time left until the middle of that. */
TEST(a_rank_is_the_gittins_index)
{
	struct survival_example example = { { 0, 1, 2, 3, 4, 5, 6 }, 0 };
	uint8_t ranks[SURVIVAL_BUCKETS];
	struct arena arena = { 0 };
	struct survival model;

	survival_init(&model, &arena, 64, 0.1f, prior, false);
	for (int i = 0; i < 3000; i++) {
		survival_train(&model, &example, 0, 3, false);
		survival_train(&model, &example, 4, 5, false);
		survival_train(&model, &example, 6, 7, true);
	}
	survival_rank(&model, &example, ranks);
	for (int k = 0; k <= 7; k++) {
		double time = model.widths[7] / 2;

		for (int i = k; i < 7; i++)
			time += model.widths[i];
		ck_assert_double_eq_tol(ranks[k], 160 - 8 * log2(time), 3);
	}
	arena_free(&arena);
}

/* Belady keeps half of a loop of twice the cache, and LRU nothing. */
TEST(it_learns_a_loop)
{
	struct shadow_cache shadow = start(2000);

	ck_assert_double_gt(loop(&shadow, 0, 4000, 10), 0.85 * 0.45);
	policy_destroy(shadow.policy);
}

/* By the later time every row of the table has been used, for loops of every length. */
TEST(it_recovers_as_fast_when_old)
{
	struct shadow_cache shadow = start(500);
	double recoveries[2] = { 0 };
	uint64_t first = 0, random = 1;

	for (int old = 0; old < 2; old++) {
		while (shadow.policy->now < (old ? 12000000 : 500000))
			loop(&shadow, first += 1 << 20, 100 + random_below(&random, 3000),
			     1 + random_below(&random, 5));
		for (int i = 0; i < 10; i++) {
			loop(&shadow, first += 1 << 20, 20000, 1);
			recoveries[old] += loop(&shadow, first += 1 << 20, 1000, 6) / 10;
		}
	}
	ck_assert_double_gt(recoveries[0], 0.25);
	ck_assert_double_gt(recoveries[1], recoveries[0] - 0.02);
	policy_destroy(shadow.policy);
}

TEST(a_bad_model_is_refused)
{
	struct shadow_cache good = start(100), shadow = start(100);
	const float bad[] = { NAN, INFINITY, -1, 1e30f };
	size_t size = good.policy->model_size;

	loop(&good, 0, 150, 20);
	ck_assert(policy_load_model(shadow.policy, good.policy->model, size));
	for (size_t i = 0; i < COUNT_OF(bad); i++) {
		good.policy->model[size - 1] = bad[i];
		ck_assert(!policy_load_model(shadow.policy, good.policy->model, size));
	}
	policy_destroy(good.policy);
	policy_destroy(shadow.policy);
}

TEST(a_block_costs_at_most_256_bytes)
{
	struct shadow_cache small = start(100000), large = start(200000);

	ck_assert_uint_le(large.policy->arena.bytes - small.policy->arena.bytes - 100000 * 18,
			  100000 * 256);
	policy_destroy(small.policy);
	policy_destroy(large.policy);
}

/* Every file is one block. One program reads each twice, and the other once. */
TEST(it_tells_programs_apart)
{
	uint64_t hits[2];

	for (int knows = 0; knows < 2; knows++) {
		struct shadow_cache shadow = start(500);

		for (uint64_t i = 2000; i < 100000; i++) {
			bool again = hash_u64(i) % 4 == 0, was_again = hash_u64(i - 1500) % 4 == 0;

			shadow_cache_access(&shadow, &(struct policy_access){
							     .key = hash_u64(i) << 32,
							     .blocks = 1,
							     .program = knows ? 1 + again : 0 });
			if (was_again)
				shadow_cache_access(
					&shadow,
					&(struct policy_access){ .key = hash_u64(i - 1500) << 32,
								 .blocks = 1,
								 .program = knows });
		}
		hits[knows] = shadow.hits;
		policy_destroy(shadow.policy);
	}
	ck_assert_uint_gt(hits[1], 2 * hits[0]);
}
