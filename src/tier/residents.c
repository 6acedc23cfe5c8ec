/* The real tier's host for its policy, and the models that say what another size would do. */
#include "tier/residents.h"

#include "tier/index.h"
#include "tier/pins.h"

/* Records are held up to this share of the room, for without them the data cannot be found offline.
 */
enum { RECORD_SHARE = 8 };

/* The model of the present size has about this many units. */
enum { MODEL_UNITS = 256 };

struct admission {
	struct tier *tier;
	struct unit *newcomer;
};

static void free_models(struct tier *tier)
{
	for (int i = 0; i < TIER_FORECASTS; i++)
		tier_model_free(&tier->models[i]);
	tier->sampling = 0;
}

void residents_plan_forecasts(struct tier *tier, uint32_t slots)
{
	struct policy_choice policy = tier->chooser.choice;
	uint64_t sampling = MAX(slots / UNIT_PAGES / MODEL_UNITS, 1);
	bool good = !(policy.type->flags & POLICY_HEAVY);

	free_models(tier);
	for (int i = 0; i < TIER_FORECASTS && good; i++)
		good = tier_model_init(&tier->models[i], policy,
				       ((uint64_t)slots << i) / 2 / sampling, true);
	tier->sampling = good ? sampling : 0;
}

bool residents_init(struct tier *tier, uint32_t slots)
{
	return chooser_init(&tier->chooser, tier->config.policy, slots, false);
}

void residents_free(struct tier *tier)
{
	chooser_free(&tier->chooser);
	free_models(tier);
}

/* With no lock. */
static void forecast(struct tier *tier, uint64_t key, uint64_t pages)
{
	if (!tier->sampling || !pages || hash_u64(~key) % tier->sampling)
		return;
	for (int i = 0; i < TIER_FORECASTS; i++)
		tier_model_access(&tier->models[i], key, pages, false);
}

void residents_take_news(struct tier *tier)
{
	for (uint32_t left = tier->news_count; left && !TAILQ_EMPTY(&tier->news); left--) {
		struct unit *unit = TAILQ_FIRST(&tier->news);
		uint64_t hit = unit->hit;
		bool is_empty = !unit->present;

		unit_take_from_news(unit);
		unit->hit = 0;
		tier_unlock(tier);
		forecast(tier, unit->claim.key, hit);
		if (is_empty)
			chooser_drop(&tier->chooser, &unit->claim);
		else if (hit)
			chooser_use(&tier->chooser, &unit->claim);
		tier_lock(tier);
		if (is_empty)
			unit_free(unit);
	}
	for (int i = 0; i < TIER_FORECASTS; i++)
		tier->status.forecasts[i] =
			(struct tier_forecast){ (tier->config.size_bytes << i) / 2,
						tier->models[i].hits, tier->models[i].misses };
}

static bool is_held(const struct tier_file *file)
{
	const struct tier *tier = file->tier;

	return !tier->holds_nothing && ((file->is_record && file->place.folder &&
					 tier->record_pages <= tier->space.limit / RECORD_SHARE) ||
					pins_cover(file));
}

void residents_review_holds(struct tier *tier, bool all)
{
	tier->holds_changed = false;
	tier->holds_nothing = all;
	for (struct table_item *item = NULL; (item = table_next(&tier->units, item));) {
		struct unit *unit = CONTAINER_OF(item, struct unit, item);

		if (unit->claim.frame != NONE || is_held(unit->file))
			continue;
		tier_unlock(tier);
		chooser_restore(&tier->chooser, &unit->claim);
		tier_lock(tier);
	}
}

static bool lacks(void *context, uint32_t pages)
{
	struct tier *tier = ((struct admission *)context)->tier;

	tier_lock(tier);

	bool is_full = (uint64_t)tier->space.count + pages > tier->space.limit;

	tier_unlock(tier);
	return is_full;
}

static void evict(void *context, struct claim *victim)
{
	const struct admission *admission = context;
	struct unit *unit = CONTAINER_OF(victim, struct unit, claim);
	struct tier *tier = admission->tier;

	tier_lock(tier);
	if (!is_held(unit->file)) {
		tier->status.evicted_bytes += (uint64_t)count_pages(unit->present) * PAGE_BYTES;
		if (unit == admission->newcomer)
			unit_drop(unit, UINT64_MAX);
		else
			unit_free(unit);
	}
	tier_unlock(tier);
}

bool residents_admit(struct tier *tier, struct unit *unit, uint64_t pages)
{
	struct admission admission = { tier, unit };
	bool is_chosen = unit && !is_held(unit->file);

	tier->holds_changed |=
		unit && unit->file->is_record && is_chosen && !tier->records_overflow;
	if (unit && unit->file->is_record)
		tier->records_overflow = is_chosen;
	tier_unlock(tier);
	if (unit)
		forecast(tier, unit->claim.key, pages);
	if (unit && !is_chosen)
		chooser_drop(&tier->chooser, &unit->claim);

	bool admits =
		chooser_admit(&tier->chooser, is_chosen ? &unit->claim : NULL, count_pages(pages),
			      &(struct chooser_host){ lacks, evict, &admission });

	tier_lock(tier);
	return admits;
}
