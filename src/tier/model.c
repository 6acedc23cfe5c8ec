/* Units that are only keys and bits. */
#include "tier/model.h"

#include <stdlib.h>

struct model_unit {
	struct table_item item;
	struct claim claim;
	uint64_t present;
};

bool tier_model_init(struct tier_model *model, struct policy_choice policy, uint64_t pages,
		     bool miniature)
{
	*model = (struct tier_model){ .limit = pages };
	return chooser_init(&model->chooser, policy, pages, miniature);
}

void tier_model_free(struct tier_model *model)
{
	for (struct table_item *item = table_next(&model->units, NULL), *next; item; item = next) {
		next = table_next(&model->units, item);
		free(CONTAINER_OF(item, struct model_unit, item));
	}
	table_free(&model->units);
	chooser_free(&model->chooser);
}

static bool lacks(void *context, uint32_t pages)
{
	const struct tier_model *model = context;

	return model->used + pages > model->limit;
}

static void evict(void *context, struct claim *victim)
{
	struct tier_model *model = context;
	struct model_unit *unit = CONTAINER_OF(victim, struct model_unit, claim);

	model->used -= __builtin_popcountll(unit->present);
	chooser_drop(&model->chooser, victim);
	table_remove(&model->units, &unit->item);
	free(unit);
}

/* The hash is one to one, so it stands for the key. */
static struct model_unit *find(const struct tier_model *model, uint64_t key)
{
	struct table_item *item = table_find(&model->units, hash_u64(key), NULL);

	return item ? CONTAINER_OF(item, struct model_unit, item) : NULL;
}

static struct model_unit *create(struct tier_model *model, uint64_t key)
{
	struct model_unit *unit = calloc(1, sizeof(*unit));

	if (!unit || !table_add(&model->units, &unit->item, hash_u64(key))) {
		free(unit);
		return NULL;
	}
	unit->claim = (struct claim){ key, NONE };
	return unit;
}

uint64_t tier_model_access(struct tier_model *model, uint64_t key, uint64_t pages, bool write)
{
	struct model_unit *unit = find(model, key);
	uint64_t missing = pages & ~(unit ? unit->present : 0);
	uint32_t wanted = __builtin_popcountll(missing);

	model->misses += write ? 0 : wanted;
	model->hits += write ? 0 : __builtin_popcountll(pages) - wanted;
	if (!unit && !(unit = create(model, key)))
		return missing;
	if (chooser_admit(&model->chooser, &unit->claim, wanted,
			  &(struct chooser_host){ lacks, evict, model })) {
		unit->present |= missing;
		model->used += wanted;
		model->written += __builtin_popcountll(write ? pages : missing);
	} else if ((unit = find(model, key)) && !unit->present) {
		evict(model, &unit->claim);
	}
	return missing;
}
