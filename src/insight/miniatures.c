/* Running the miniature caches. */
#include "insight/miniatures.h"

bool miniatures_init(struct miniatures *set)
{
	set->rate = MIN(set->rate, 1);
	set->threshold = (uint64_t)(set->rate * 0x1p63);
	ARENA_NEW(&set->arena, set->shadows, set->policy_count * set->size_count);
	for (size_t i = 0; i < set->policy_count * set->size_count && !set->arena.failed; i++) {
		const struct policy_choice *choice = &set->policies[i / set->size_count];
		struct policy_config config = {
			.frames =
				MAX((uint32_t)((double)set->sizes[i % set->size_count] * set->rate +
					       0.5),
				    1),
			.variant = choice->variant,
			.miniature = true
		};
		struct policy *policy = policy_create(choice->type, &config);

		if (policy)
			arena_absorb(&set->arena, &policy->arena);
		set->arena.failed |= !shadow_cache_init(&set->shadows[i], &set->arena, policy);
	}
	return !set->arena.failed;
}

void miniatures_free(struct miniatures *set)
{
	arena_free(&set->arena);
	*set = (struct miniatures){ 0 };
}

void miniatures_access(struct miniatures *set, const struct policy_access *access)
{
	if (miniature_hash(access->key) >= set->threshold)
		return;
	set->sampled++;
	distinct_add(&set->blocks, access->key);
	for (size_t i = 0; i < set->policy_count * set->size_count; i++)
		shadow_cache_access(&set->shadows[i], access);
}

const struct shadow_cache *miniatures_shadow(const struct miniatures *set, size_t policy,
					     size_t size)
{
	return &set->shadows[policy * set->size_count + size];
}

/*
 * A sample has too many or too few accesses mostly by catching or missing a very hot block, which
 * would hit. So misses are set against the expected number, not the sample's.
 */
double miniatures_miss_ratio(const struct miniatures *set, size_t policy, size_t size)
{
	return MIN(ratio_of((double)miniatures_shadow(set, policy, size)->misses,
			    (double)set->offered * set->rate),
		   1);
}
