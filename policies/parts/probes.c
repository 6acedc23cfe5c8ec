/* Following probes through their stages. */
#include "policies/parts/probes.h"

enum { MOST_PER_ADVANCE = 5 };

static const uint8_t starts[] = { PROBE_STAGE_STARTS, SURVIVAL_BUCKETS };
_Static_assert(COUNT_OF(starts) == PROBE_STAGES + 1, "each stage has a start");

void probes_init(struct probes *probes, struct policy *policy, struct survival *model,
		 const struct ages *ages, uint32_t count)
{
	*probes = (struct probes){
		.policy = policy, .model = model, .ages = ages, .pool.limit = count
	};
	ARENA_NEW(&policy->arena, probes->all, count);
	ARENA_NEW(&policy->arena, probes->links, count);
	keymap_init(&probes->map, &policy->arena, count);
}

bool probes_start(struct probes *probes, uint64_t key, const struct survival_example *example)
{
	uint32_t id = pool_take(&probes->pool, probes->links);

	if (id == NONE)
		return false;
	probes->all[id] = (struct probe){ *example, probes->ages->now, 0 };
	keymap_add(&probes->map, key, id);
	list_push(&probes->stages[0], probes->links, id);
	return true;
}

static void retire(struct probes *probes, uint32_t id)
{
	list_remove(&probes->stages[probes->all[id].stage], probes->links, id);
	keymap_remove(&probes->map, id);
	list_push_front(&probes->pool.returned, probes->links, id);
}

void probes_end(struct probes *probes, uint64_t key)
{
	uint32_t id = keymap_find(&probes->map, key);

	if (id == NONE)
		return;

	const struct probe *probe = &probes->all[id];
	unsigned first = starts[probe->stage], last = starts[probe->stage + 1] - 1,
		 bucket = ages_bucket(probes->ages, probes->ages->now - probe->at);

	policy_add_loss(probes->policy, survival_train(probes->model, &probe->example, first,
						       CLAMP(bucket, first, last), true));
	retire(probes, id);
}

void probes_advance(struct probes *probes)
{
	for (unsigned stage = 0; stage < PROBE_STAGES; stage++) {
		struct list *list = &probes->stages[stage];
		unsigned last = starts[stage + 1] - 1;

		for (int i = 0; i < MOST_PER_ADVANCE && list->count; i++) {
			uint32_t id = list->head;

			if (probes->ages->now - probes->all[id].at < probes->ages->edges[last])
				break;
			policy_add_loss(probes->policy,
					survival_train(probes->model, &probes->all[id].example,
						       starts[stage], last, false));
			if (stage + 1 == PROBE_STAGES ||
			    (stage + 2 == PROBE_STAGES &&
			     random_below(&probes->policy->random, PROBE_THINNING))) {
				retire(probes, id);
			} else {
				list_move(list, list + 1, probes->links, id);
				probes->all[id].stage++;
			}
		}
	}
}
