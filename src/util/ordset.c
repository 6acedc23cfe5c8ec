/* The ordered set, as a treap whose priorities are hashes of its members. */
#include "util/ordset.h"

static uint32_t priority(uint32_t id)
{
	return hash_u64(id);
}

static bool precedes(const struct ordset_node *nodes, uint32_t id, uint64_t key, uint32_t other)
{
	return nodes[id].key < key || (nodes[id].key == key && id < other);
}

void ordset_add(struct ordset *set, struct ordset_node *nodes, uint32_t id, uint64_t key)
{
	uint32_t *place = &set->root, rank = priority(id);
	uint32_t *side[2] = { &nodes[id].child[0], &nodes[id].child[1] };

	while (*place && priority(*place - 1) > rank)
		place = &nodes[*place - 1].child[precedes(nodes, *place - 1, key, id)];

	/* Split the subtree that stood here into the new node's two children. */
	for (uint32_t at = *place; at;) {
		bool before = precedes(nodes, at - 1, key, id);

		*side[!before] = at;
		side[!before] = &nodes[at - 1].child[before];
		at = *side[!before];
	}
	*side[0] = *side[1] = 0;
	nodes[id].key = key;
	*place = id + 1;
	set->count++;
}

void ordset_remove(struct ordset *set, struct ordset_node *nodes, uint32_t id)
{
	uint32_t *place = &set->root, side[2] = { nodes[id].child[0], nodes[id].child[1] };

	while (*place != id + 1)
		place = &nodes[*place - 1].child[precedes(nodes, *place - 1, nodes[id].key, id)];
	while (side[0] && side[1]) {
		bool right = priority(side[1] - 1) > priority(side[0] - 1);

		*place = side[right];
		place = &nodes[side[right] - 1].child[!right];
		side[right] = *place;
	}
	*place = side[0] | side[1];
	set->count--;
}

static uint32_t lower_bound(const struct ordset *set, const struct ordset_node *nodes, uint64_t key,
			    uint32_t id)
{
	uint32_t found = NONE;

	for (uint32_t at = set->root; at;) {
		bool before = precedes(nodes, at - 1, key, id);

		if (!before)
			found = at - 1;
		at = nodes[at - 1].child[before];
	}
	return found;
}

uint32_t ordset_from(const struct ordset *set, const struct ordset_node *nodes, uint64_t key)
{
	return lower_bound(set, nodes, key, 0);
}

uint32_t ordset_next(const struct ordset *set, const struct ordset_node *nodes, uint32_t id)
{
	return lower_bound(set, nodes, nodes[id].key, id + 1);
}
