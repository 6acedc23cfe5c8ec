/* Drawing a lineup, and evicting from it. */
#include "policies/parts/imitator.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static int oldest_first(const void *a, const void *b, void *policy)
{
	const struct policy_frame *frames = ((const struct policy *)policy)->frames;

	return COMPARE(frames[*(const uint32_t *)a].last, frames[*(const uint32_t *)b].last);
}

void lineup_draw(struct sampler_policy *sampler, struct lineup *lineup)
{
	struct policy *policy = &sampler->base;
	uint64_t least = UINT64_MAX, most = 0;

	memset(lineup, 0, sizeof(*lineup));
	lineup->count = sampler_draw(sampler, lineup->frames, LINEUP_BLOCKS);
	qsort_r(lineup->frames, lineup->count, sizeof(*lineup->frames), oldest_first, policy);
	for (uint32_t i = 0; i < lineup->count; i++) {
		least = MIN(least, policy->frames[lineup->frames[i]].key);
		most = MAX(most, policy->frames[lineup->frames[i]].key);
	}
	for (uint32_t i = 0; i < lineup->count; i++) {
		const struct policy_frame *state = &policy->frames[lineup->frames[i]];

		lineup->inputs[i][0] =
			(float)ratio_of((double)(state->key - least), (double)(most - least));
		lineup->inputs[i][1] =
			log2f(1 + 8 * (float)(policy->now - state->last) / policy->config.frames) /
			4;
		lineup->inputs[i][2] = log2f(1 + (float)state->uses) / 4;
	}
}

static int worst_first(const void *a, const void *b)
{
	const struct imitator_victim *x = a, *y = b;

	return x->score != y->score ? COMPARE(y->score, x->score) : COMPARE(x->last, y->last);
}

static void choose_victims(struct imitator *self)
{
	float scores[LINEUP_BLOCKS];
	struct lineup lineup;

	lineup_draw(&self->sampler, &lineup);
	self->score(self, &lineup, scores);
	for (uint32_t i = 0; i < lineup.count; i++)
		self->victims[i] = (struct imitator_victim){
			isfinite(scores[i]) ? scores[i] : 0, lineup.frames[i],
			self->sampler.base.frames[lineup.frames[i]].last
		};
	qsort(self->victims, lineup.count, sizeof(*self->victims), worst_first);
	self->victim_count = divide_up(lineup.count, LINEUP_VICTIMS_IN);
	self->next_victim = 0;
}

uint32_t imitator_evict(struct policy *policy)
{
	struct imitator *self = (struct imitator *)policy;

	for (;;) {
		if (self->next_victim == self->victim_count)
			choose_victims(self);
		if (!self->victim_count)
			return NONE;

		struct imitator_victim victim = self->victims[self->next_victim++];
		const struct policy_frame *state = &policy->frames[victim.frame];

		if (state->resident && state->last == victim.last &&
		    !policy_is_pinned(policy, victim.frame)) {
			sampler_drop(policy, victim.frame);
			return victim.frame;
		}
	}
}
