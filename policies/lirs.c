/* LIRS (Jiang and Zhang, SIGMETRICS 2002), with 1 % of the frames cold and a ghost per frame. */
#include "policies/parts/reuse.h"

static void lirs_init(struct policy *policy)
{
	reuse_init(policy, 0.01, 1);
}

const struct policy_type policy_lirs = {
	.name = "lirs",
	.summary = "keeps the blocks with the shortest reuse distance",
	.size = sizeof(struct reuse_policy),
	.init = lirs_init,
	.hit = reuse_hit,
	.miss = reuse_miss,
	.insert = reuse_insert,
	.evict = reuse_evict,
	.drop = reuse_drop,
};
