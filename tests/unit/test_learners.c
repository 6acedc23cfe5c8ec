/* The learners that need no BLAS, against values worked out from their definitions. */
#include <math.h>

#include "model/cart.h"
#include "model/series.h"
#include "model/ucb.h"
#include "policies/parts/shadow_cache.h"
#include "policies/registry.h"
#include "tests/unit/unit.h"

/*
 * Sorted it is -2 1 1 2 4 4 5 9, so the quantiles are 1 and 4.6, and the changes within them are
 * 3, 2 and 1. The mean is 3. In ten bins it is 2 5 3 2 9 6 5 0: the phrases 2, 5, 3, 29, 6, 50.
 * With r the root of a half, coefficient 1 is (1 - 9) + r(4 - 1 - 5 - 2), and (2 - 4) + r(4 + 1 - 5
 * + 2).
 */
TEST(the_ten_features)
{
	const double series[] = { 1, 4, 2, 1, 9, 5, 4, -2 }, r = sqrt(0.5);
	const double expected[] = {
		2, 2.0 / 3, sqrt(2.0 / 3), 25, hypot(-8 - 4 * r, -2 + 2 * r), 6.0 / 8, 4, 4, 3, 5
	};
	double features[SERIES_FEATURES];

	series_features(series, COUNT_OF(series), features);
	for (size_t i = 0; i < SERIES_FEATURES; i++)
		ck_assert_msg(fabs(features[i] - expected[i]) < 1e-9, "feature %zu is %f", i,
			      features[i]);
}

TEST(a_tree_grows_until_it_is_pure)
{
	static struct cart_node nodes[CART_NODES];
	struct cart_example examples[200];
	uint64_t random = 1;

	for (size_t i = 0; i < COUNT_OF(examples); i++) {
		for (int k = 0; k < CART_INPUTS; k++)
			examples[i].inputs[k] = (float)random_unit(&random);
		examples[i].label = examples[i].inputs[1] > 0.5f && examples[i].inputs[2] < 0.7f;
	}
	ck_assert(cart_grow(nodes, examples, COUNT_OF(examples)) && cart_is_valid(nodes));
	ck_assert_float_eq(nodes[0].input, 1);
	ck_assert_float_eq_tol(nodes[0].threshold, 0.5f, 0.03f);
	for (size_t i = 0; i < COUNT_OF(examples); i++)
		REQUIRE(cart_predict(nodes, examples[i].inputs) == examples[i].label);
	nodes[2].below = 1;
	ck_assert(!cart_is_valid(nodes));
}

/* ilog(10,000 x 1,000) is 23. */
TEST(the_exploration_term)
{
	ck_assert_uint_eq(ucb_bonus(1000, 1), 678);
	ck_assert_uint_eq(ucb_bonus(1000, 46), 100);
}

static struct shadow_cache start(const char *name, uint32_t frames)
{
	struct policy_choice choice;
	struct error error;
	struct shadow_cache shadow;

	REQUIRE(!policy_choose(name, 0, &choice, &error));

	struct policy *policy =
		policy_create(choice.type, &(struct policy_config){ .frames = frames,
								    .variant = choice.variant });

	REQUIRE(shadow_cache_init(&shadow, &policy->arena, policy));
	return shadow;
}

/* Letters are blocks, and capitals are in a second file. */
static void play(struct shadow_cache *shadow, const char *blocks)
{
	for (; *blocks; blocks++)
		shadow_cache_access(shadow, &(struct policy_access){ .key = *blocks,
								     .file = *blocks < 'a',
								     .blocks = 1 });
}

TEST(mlcache_penalises_only_the_requested_file)
{
	struct shadow_cache shadow = start("mlcache", 3);

	play(&shadow, "Aabbbbbbc");
	ck_assert_int_eq(shadow.victim.key, 'a');
	policy_destroy(shadow.policy);
	shadow = start("mlcache", 3);
	play(&shadow, "aABBBBBBc");
	ck_assert_int_eq(shadow.victim.key, 'A');
	policy_destroy(shadow.policy);
}

TEST(lecar_opt_switches_on_evidence)
{
	struct shadow_cache shadow = start("lecar-opt", 2);

	play(&shadow, "abbbc");
	ck_assert_float_eq(*shadow.policy->model, 0);
	play(&shadow, "a");
	ck_assert_float_eq(*shadow.policy->model, 1);
	/* c left long after its use, so that LRU would have lost it too. */
	play(&shadow, "bbc");
	ck_assert_float_eq(*shadow.policy->model, 1);
	policy_destroy(shadow.policy);

	shadow = start("lecar-opt", 4);
	play(&shadow, "abbbcccdddeeeabbbccc");
	ck_assert_float_eq(*shadow.policy->model, 1);
	play(&shadow, "xyx");
	ck_assert_float_eq(*shadow.policy->model, 0);
	policy_destroy(shadow.policy);
}

TEST(lecar_opt_switches_as_the_prose_says)
{
	struct shadow_cache shadow = start("lecar-opt:paper", 2);

	play(&shadow, "aaabc");
	ck_assert_float_eq(*shadow.policy->model, 0);
	play(&shadow, "a");
	ck_assert_float_eq(*shadow.policy->model, 1);
	play(&shadow, "b");
	ck_assert_float_eq(*shadow.policy->model, 0);
	policy_destroy(shadow.policy);
}

TEST(nothing_is_learned_from_unwatched_accesses)
{
	for (const struct policy_type *const *type = policy_registry; *type; type++) {
		struct shadow_cache shadows[2] = { start((*type)->name, 20),
						   start((*type)->name, 20) };
		uint64_t random = 1;

		for (int i = 0; i < 3000; i++) {
			shadow_cache_access(
				&shadows[0],
				&(struct policy_access){ .key = random_below(&random, 1 + i % 90),
							 .blocks = 1,
							 .unwatched = true });
			REQUIRE(!shadows[0].policy->wants_study);
		}
		for (size_t i = 0; i < shadows[0].policy->model_size; i++)
			REQUIRE(shadows[0].policy->model[i] == shadows[1].policy->model[i]);
		policy_destroy(shadows[0].policy);
		policy_destroy(shadows[1].policy);
	}
}
