/* What every policy in the registry must do. */
#include <math.h>
#include <stdlib.h>

#include "policies/parts/shadow_cache.h"
#include "policies/registry.h"
#include "tests/unit/unit.h"

enum { KEYS = 400, STEPS = 4000 };

/* Loops, a hot set and noise, in turns. */
static void make_accesses(struct policy_access *accesses, uint64_t seed)
{
	uint64_t seen[KEYS];

	for (uint32_t i = 0; i < STEPS; i++) {
		uint32_t phase = i / 500 % 3,
			 key = phase ? random_below(&seed, phase == 1 ? 30 : KEYS) : i % 170;

		accesses[i] = (struct policy_access){ .key = key,
						      .address = key,
						      .blocks = 1,
						      .write = !random_below(&seed, 3),
						      .unwatched = !random_below(&seed, 20) };
	}
	for (uint32_t key = 0; key < KEYS; key++)
		seen[key] = POLICY_NEVER;
	for (uint32_t i = STEPS; i--; seen[accesses[i].key] = i)
		accesses[i].next_use = seen[accesses[i].key];
}

static uint64_t count_misses(const struct policy_type *type, uint32_t frames,
			     const struct policy_access *accesses)
{
	struct policy *policy = policy_create(type, &(struct policy_config){ .frames = frames });
	struct shadow_cache shadow;

	REQUIRE(policy && shadow_cache_init(&shadow, &policy->arena, policy));
	for (uint32_t i = 0; i < STEPS; i++) {
		shadow_cache_access(&shadow, &accesses[i]);
		if (policy->wants_study)
			policy_study(policy);
		REQUIRE(policy->resident <= frames);
	}
	policy_destroy(policy);
	return shadow.misses;
}

/* A host that does all that policy.h warns of. */
struct rough {
	struct policy *policy;
	uint16_t pins[KEYS];
	uint32_t holder[KEYS]; /* each frame's key plus one */
	uint64_t random;
};

static uint32_t rough_find(const struct rough *rough, uint32_t holder)
{
	for (uint32_t frame = 0; frame < rough->policy->config.frames; frame++)
		if (rough->holder[frame] == holder)
			return frame;
	return NONE;
}

static uint32_t rough_evict(struct rough *rough)
{
	uint32_t frames = rough->policy->config.frames, victim = policy_evict(rough->policy);

	for (uint32_t frame = 0; frame < frames && victim == NONE; frame++)
		REQUIRE(!rough->holder[frame] || rough->pins[frame]);
	if (victim != NONE) {
		REQUIRE(victim < frames && rough->holder[victim] && !rough->pins[victim]);
		rough->holder[victim] = 0;
	}
	return victim;
}

static void rough_access(struct rough *rough, struct policy_access access)
{
	uint32_t holder = access.key + 1, frame = rough_find(rough, holder);

	access.key %= KEYS - 5; /* so some blocks share a key */
	if (frame != NONE) {
		policy_hit(rough->policy, frame, &access);
		return;
	}
	policy_miss(rough->policy, &access);
	if (!random_below(&rough->random, 30))
		return;
	if ((frame = rough_find(rough, 0)) == NONE && (frame = rough_evict(rough)) == NONE)
		return;
	rough->holder[frame] = holder;
	policy_insert(rough->policy, frame, &access);
}

static void rough_disturb(struct rough *rough, bool pin_all)
{
	struct policy *policy = rough->policy;
	uint32_t frame = random_below(&rough->random, policy->config.frames),
		 choice = random_below(&rough->random, 40);
	struct policy_note note;

	rough->pins[frame] = rough->holder[frame] && (pin_all || choice > 30);
	if (choice == 0)
		rough_evict(rough);
	if (choice == 1 &&
	    policy_describe_ghost(policy, random_below(&rough->random, policy->ghost_slots + 1),
				  &note))
		policy_restore(policy, NONE, &note);
	if (!rough->holder[frame] || rough->pins[frame])
		return;
	if (choice == 2 || choice == 3) {
		note = policy_describe(policy, frame);
		REQUIRE(isfinite(note.score));
		policy_drop(policy, frame);
		if (choice == 2)
			rough->holder[frame] = 0;
		else
			policy_restore(policy, frame, &note);
	} else if (choice < 10) {
		policy_clean(policy, frame);
	} else if (choice == 10) {
		policy_dirty(policy, frame, frame);
	}
}

static void survive_rough_host(const struct policy_type *type, uint32_t frames,
			       const struct policy_access *accesses)
{
	struct rough rough = { .random = frames };

	rough.policy = policy_create(
		type, &(struct policy_config){ .frames = frames, .pins = rough.pins });
	for (uint32_t i = 0; i < STEPS; i++) {
		rough_access(&rough, accesses[i]);
		rough_disturb(&rough, i % 2000 > 1300);
		if (rough.policy->wants_study)
			policy_study(rough.policy);
	}
	for (uint32_t frame = 0; frame < frames; frame++)
		rough.pins[frame] = 0;
	while (rough_evict(&rough) != NONE)
		continue;
	REQUIRE(!rough.policy->resident);
	policy_destroy(rough.policy);
}

TEST(every_policy_keeps_the_contract)
{
	static struct policy_access accesses[STEPS];
	const uint32_t sizes[] = { 1, 2, 17, 130 };

	for (size_t i = 0; i < COUNT_OF(sizes); i++) {
		make_accesses(accesses, i);

		uint64_t least = count_misses(&policy_opt, sizes[i], accesses);

		for (const struct policy_type *const *type = policy_registry; *type; type++) {
			ck_assert_msg(count_misses(*type, sizes[i], accesses) >= least, "%s",
				      (*type)->name);
			survive_rough_host(*type, sizes[i], accesses);
		}
	}
}

TEST(every_policy_copes_with_no_memory)
{
	for (const struct policy_type *const *type = policy_registry; *type; type++) {
		for (int passes = 0, struck = true; struck; passes++) {
			fault_arm(FAULT_MEMORY, passes, false);

			struct policy *policy =
				policy_create(*type, &(struct policy_config){ .frames = 8 });

			struck = fault_disarm();
			REQUIRE(struck == !policy);
			policy_destroy(policy);
		}
	}
}
