/* ML-CLOCK against its paper. */
#include "model/perceptron.h"
#include "policies/registry.h"
#include "tests/unit/unit.h"

static struct policy *create(uint32_t frames, const float *weights)
{
	struct policy_choice choice;
	struct error error;

	REQUIRE(!policy_choose("mlclock", 0, &choice, &error));

	struct policy *policy =
		policy_create(choice.type, &(struct policy_config){ .frames = frames });

	REQUIRE(policy_load_model(policy, weights, PERCEPTRON_WEIGHTS));
	return policy;
}

/* Puts a page in a frame, with its reference bit set if `referenced`, and a given past. */
static void place(struct policy *policy, uint32_t frame, uint64_t page, bool dirty, bool referenced,
		  uint64_t last, uint32_t count)
{
	struct policy_access access = {
		.key = page, .address = page, .write = dirty, .unwatched = true
	};

	policy_insert(policy, frame, &access);
	if (referenced)
		policy_hit(policy, frame, &access);
	policy->frames[frame].last = last;
	policy->frames[frame].uses = count;
}

static uint64_t evicted_page(struct policy *policy)
{
	return policy->frames[policy_evict(policy)].key;
}

/* The 40th access: the hands pass pages 99 and 9, stop at 73 and 15, and both look useful. */
TEST(the_worked_example)
{
	struct policy *policy = create(12, (float[]){ -1.0f, 1.5f, 1.0f });

	place(policy, 0, 99, false, true, 35, 2);
	place(policy, 1, 73, false, false, 10, 1);
	place(policy, 2, 21, true, false, 1, 0);
	place(policy, 3, 15, true, false, 30, 2);
	place(policy, 4, 9, true, true, 38, 3);
	policy->now = 40;
	ck_assert_uint_eq(evicted_page(policy), 73);
	/* Page 15 got its reference bit, so the dirty hand goes on to page 21. */
	ck_assert_uint_eq(evicted_page(policy), 21);
	policy_destroy(policy);
}

/* Table 2: the dirty page leaves only if the clean one alone is predicted to be reused. */
TEST_LOOP(the_table_of_victims, 4)
{
	struct policy *policy = create(2, (float[]){ 0, 1, -0.5f });
	bool clean_reused = _i & 1, dirty_reused = _i & 2;

	place(policy, 0, 1, false, false, 0, clean_reused);
	place(policy, 1, 2, true, false, 0, dirty_reused);
	ck_assert_uint_eq(evicted_page(policy), clean_reused && !dirty_reused ? 2 : 1);
	policy_destroy(policy);
}

TEST(dirty_pages_leave_in_disk_order)
{
	struct policy *policy = create(64, (float[]){ 0, 0, -1 });

	for (uint32_t frame = 0; frame < 64; frame++)
		place(policy, frame, frame * 37 % 64, true, false, 0, 0);
	for (uint64_t page = 0; page < 64; page++)
		ck_assert_uint_eq(evicted_page(policy), page);
	policy_destroy(policy);
}

TEST(a_ghost_hit_teaches_reuse)
{
	struct policy *policy = create(2, (float[]){ 0, 0, -0.01f });

	place(policy, 0, 1, false, false, 0, 0);
	policy_evict(policy);
	policy_miss(policy, &(struct policy_access){ .key = 1 });
	ck_assert_float_eq_tol(policy->model[2], 0.04f, 1e-6f);
	policy_destroy(policy);
}

TEST(the_perceptron_learns_only_from_mistakes)
{
	struct perceptron perceptron = { { -1.0f, 1.5f, 1.0f }, 0.5f };

	ck_assert(!perceptron_train(&perceptron, (float[]){ 1, 1 }, true));
	ck_assert(perceptron_train(&perceptron, (float[]){ 2, 1 }, false));
	ck_assert_float_eq(perceptron.weights[0], -2.0f);
	ck_assert_float_eq(perceptron.weights[1], 1.0f);
	ck_assert_float_eq(perceptron.weights[2], 0.5f);
}
