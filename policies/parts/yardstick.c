/* The counts of blocks by grain, and the credit. */
#include "policies/parts/yardstick.h"

#include "policies/parts/hazard_tuning.h"

void yardstick_init(struct yardstick *stick, struct policy *policy, const struct ages *ages)
{
	stick->ages = ages;
	stick->frames = policy->config.frames;
	stick->tail = ages_grain(ages, ages->now) - YARDSTICK_GRAINS + 1;
	stick->horizon = ages_grain(ages, ages->now) - AGE_GRAINS;
	ARENA_NEW(&policy->arena, stick->links, stick->frames);
}

/* Where a block counts, or NULL if LRU does not hold it. */
static inline struct grain_count *count_of(struct yardstick *stick, uint16_t last)
{
	uint16_t now = ages_grain(stick->ages, stick->ages->now), age = now - last;

	if (age > (uint16_t)(now - stick->horizon))
		return NULL;

	struct grain_count *count =
		&stick->counts[(age > (uint16_t)(now - stick->tail) ? stick->tail : last) %
			       YARDSTICK_GRAINS];

	return count->held ? count : NULL;
}

static inline void take_one(struct yardstick *stick, struct grain_count *count, bool was_lacked)
{
	bool lacks_one = count->lacked && (was_lacked || count->lacked == count->held);

	count->lacked -= lacks_one;
	stick->lacked -= lacks_one;
	count->held--;
	stick->held--;
}

static inline void add_one(struct yardstick *stick, uint16_t last)
{
	uint16_t now = ages_grain(stick->ages, stick->ages->now);

	while ((uint16_t)(now - stick->tail) >= YARDSTICK_GRAINS) {
		struct grain_count *old = &stick->counts[stick->tail++ % YARDSTICK_GRAINS];

		stick->counts[stick->tail % YARDSTICK_GRAINS].held += old->held;
		stick->counts[stick->tail % YARDSTICK_GRAINS].lacked += old->lacked;
		*old = (struct grain_count){ 0 };
		if ((uint16_t)(now - stick->horizon) > AGE_GRAINS)
			stick->horizon = now - AGE_GRAINS;
	}
	stick->room = MAX(stick->room, stick->recency.count);
	while (stick->held >= stick->room) {
		while (!stick->counts[stick->tail % YARDSTICK_GRAINS].held)
			stick->horizon = ++stick->tail;
		take_one(stick, &stick->counts[stick->tail % YARDSTICK_GRAINS], true);
	}
	last = (uint16_t)(now - last) > (uint16_t)(now - stick->tail) ? stick->tail : last;
	stick->counts[last % YARDSTICK_GRAINS].held++;
	stick->held++;
}

void yardstick_use(struct yardstick *stick, uint32_t frame, bool is_hit, bool known, uint16_t last)
{
	struct grain_count *count = known ? count_of(stick, last) : NULL;

	if (count)
		take_one(stick, count, !is_hit);
	if (is_hit)
		list_remove(&stick->recency, stick->links, frame);
	list_push(&stick->recency, stick->links, frame);
	add_one(stick, ages_grain(stick->ages, stick->ages->now));
	stick->credit = MIN(stick->credit + (count ? 0 : 1 + CREDIT_ALLOWANCE) - !is_hit,
			    CREDIT_MOST_PER_FRAME * stick->frames);
}

void yardstick_restore(struct yardstick *stick, uint32_t frame, uint16_t last)
{
	list_push(&stick->recency, stick->links, frame);
	add_one(stick, last);
}

void yardstick_remove(struct yardstick *stick, uint32_t frame, uint16_t last, bool is_evicted)
{
	struct grain_count *count = count_of(stick, last);

	list_remove(&stick->recency, stick->links, frame);
	if (is_evicted)
		stick->room = stick->recency.count;
	if (count && !is_evicted) {
		take_one(stick, count, false);
	} else if (count && count->lacked < count->held) {
		count->lacked++;
		stick->lacked++;
	}
}

bool yardstick_has_credit(struct yardstick *stick)
{
	double more =
		stick->is_spent ? MIN(stick->frames * CREDIT_PAUSE_SHARE, CREDIT_PAUSE_MOST) : 0;

	stick->is_spent = stick->credit < CREDIT_PER_LACKED * (stick->lacked + more);
	return !stick->is_spent;
}

bool yardstick_holds(struct yardstick *stick, uint16_t last)
{
	return count_of(stick, last);
}
