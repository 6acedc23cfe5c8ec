/*
 * The methods shared by the policies that are trained to imitate Belady. Each scores a lineup of
 * up to 100 blocks, drawn at random and put oldest first. The worst fifth are the next victims,
 * unless they are used first.
 */
#pragma once

#include "policies/parts/sampler.h"

enum { LINEUP_BLOCKS = 100, LINEUP_INPUTS = 3, LINEUP_VICTIMS_IN = 5 };

struct lineup {
	uint32_t count;
	uint32_t frames[LINEUP_BLOCKS];
	/* Block number within the lineup's range, recency, frequency. Zero beyond `count`. */
	float inputs[LINEUP_BLOCKS][LINEUP_INPUTS];

	/* Belady's verdicts, to train on: which are in the worst fifth, and which are worst. */
	bool doomed[LINEUP_BLOCKS], worst[LINEUP_BLOCKS];
};

/* Called with the share of the training that is done. */
typedef void imitator_progress(double share);

struct imitator {
	struct sampler_policy sampler;

	/* Set by init(). A score above 0 means "evict". */
	void (*score)(struct imitator *self, const struct lineup *lineup, float *scores);
	bool (*train)(struct imitator *self, const struct lineup *lineups, size_t count,
		      unsigned epochs, imitator_progress *progress);
	bool picks_one; /* it names one victim, in place of judging each block */

	struct imitator_victim {
		float score;
		uint32_t frame;
		uint64_t last;
	} victims[LINEUP_BLOCKS];
	uint32_t next_victim, victim_count;
};

void lineup_draw(struct sampler_policy *sampler, struct lineup *lineup);
uint32_t imitator_evict(struct policy *policy);

#define IMITATOR_METHODS                                                                           \
	.flags = POLICY_TRAINED | POLICY_HEAVY, .hit = sampler_hit, .insert = sampler_insert,      \
	.evict = imitator_evict, .drop = sampler_drop
