/*
 * It grows at once, because every block evicted meanwhile is a miss to come. It shrinks only on
 * the evidence of a long window, and by a margin, so that it does not flap.
 */
#include "insight/autosize.h"

#include <math.h>

enum {
	LEAST_FRAMES = 256,
	MOST_FRAMES = 8192,
	STEP_SAMPLES = 64,
	WINDOW_SAMPLES = 1024,
	MOST_PATIENCE = 16
};

/* Miss ratios above the best size's: what makes it grow now, grow in the end, and what will do. */
#define FAR_BEHIND 0.03
#define BEHIND 0.02
#define CLOSE 0.01

bool autosize_init(struct autosize *autosize, struct policy_choice policy, uint64_t least_blocks,
		   uint64_t most_blocks, uint64_t present_blocks)
{
	struct miniatures *set = &autosize->set;

	*autosize = (struct autosize){ .patience = 1 };
	set->policies[set->policy_count++] = policy.type->flags & POLICY_HEAVY
						     ? (struct policy_choice){ &policy_lru, NULL }
						     : policy;
	set->rate = MIN(LEAST_FRAMES / (double)least_blocks, MOST_FRAMES / (double)most_blocks);
	for (uint64_t blocks = 0; blocks < most_blocks && set->size_count < MINIATURE_SIZES;
	     set->size_count++) {
		blocks = MIN((uint64_t)((double)least_blocks * exp2(0.5 * (double)set->size_count)),
			     most_blocks);
		set->sizes[set->size_count] = blocks;
		autosize->wanted = blocks <= present_blocks ? set->size_count : autosize->wanted;
	}
	return miniatures_init(set);
}

bool autosize_is_due(const struct autosize *autosize)
{
	return (double)autosize->set.sampled >= autosize->totals.samples + STEP_SAMPLES;
}

/* The smallest size that is no more than `margin` behind the best. */
static size_t smallest_within(const struct autosize *autosize, const struct stretch *stretch,
			      double margin)
{
	double best = stretch->samples;
	size_t size = 0;

	for (size_t i = 0; i < autosize->set.size_count; i++)
		best = MIN(best, stretch->misses[i]);
	while (stretch->misses[size] > best + margin * stretch->samples)
		size++;
	return size;
}

static void take_in(struct autosize *autosize)
{
	double samples = (double)autosize->set.sampled - autosize->totals.samples;

	autosize->totals.samples += samples;
	autosize->window.samples += samples;
	autosize->lately.samples = 0.75 * autosize->lately.samples + samples;
	for (size_t i = 0; i < autosize->set.size_count; i++) {
		double misses = (double)miniatures_shadow(&autosize->set, 0, i)->misses -
				autosize->totals.misses[i];

		autosize->totals.misses[i] += misses;
		autosize->window.misses[i] += misses;
		autosize->lately.misses[i] = 0.75 * autosize->lately.misses[i] + misses;
	}
}

static void choose(struct autosize *autosize, size_t size)
{
	if (size > autosize->wanted && autosize->just_shrank)
		autosize->patience = MIN(2 * autosize->patience, MOST_PATIENCE);
	autosize->just_shrank = size < autosize->wanted;
	autosize->wanted = size;
	autosize->window = (struct stretch){ 0 };
}

uint64_t autosize_step(struct autosize *autosize, bool may_shrink)
{
	const struct miniatures *set = &autosize->set;
	const struct stretch *window = &autosize->window, *lately = &autosize->lately;
	size_t wanted = autosize->wanted;

	take_in(autosize);
	if (smallest_within(autosize, lately, FAR_BEHIND) > wanted) {
		choose(autosize, smallest_within(autosize, lately, CLOSE));
	} else if (window->samples >=
		   autosize->patience *
			   MAX(WINDOW_SAMPLES, (double)set->sizes[wanted] * set->rate)) {
		size_t enough = smallest_within(autosize, window, CLOSE);
		/* While new blocks pour in, every size misses alike, and that says nothing yet. */
		bool filling = window->misses[set->size_count - 1] > window->samples / 2 &&
			       miniatures_shadow(set, 0, set->size_count - 1)->policy->resident <
				       miniatures_shadow(set, 0, set->size_count - 1)
					       ->policy->config.frames;
		bool shrinks = !filling && (enough + 2 <= wanted || !enough);

		bool grows = smallest_within(autosize, window, BEHIND) > wanted;

		if (grows || may_shrink || !shrinks)
			choose(autosize, shrinks || grows ? enough : wanted);
	}
	return set->sizes[autosize->wanted];
}
