/* Belady's optimum (1966): evicts the block whose next use is furthest off. It never bypasses. */
#include "policies/parts/ranked.h"

static void opt_insert(struct policy *policy, uint32_t frame, const struct policy_access *access)
{
	ranked_add(policy, frame, POLICY_NEVER - access->next_use);
}

static void opt_hit(struct policy *policy, uint32_t frame, const struct policy_access *access)
{
	ranked_drop(policy, frame);
	opt_insert(policy, frame, access);
}

const struct policy_type policy_opt = {
	.name = "opt",
	.summary = "Belady's optimum, which knows the future",
	.flags = POLICY_CLAIRVOYANT,
	.size = sizeof(struct ranked_policy),
	.init = ranked_init,
	.hit = opt_hit,
	.insert = opt_insert,
	.evict = ranked_evict,
	.drop = ranked_drop,
};
