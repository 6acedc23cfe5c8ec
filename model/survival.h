/*
 * A discrete-time survival model, trained online. Time is cut into 16 buckets that each last 1.6
 * times the one before. The chance that an example's event comes in bucket k, if it has not come
 * sooner, is the sigmoid of the sum of the k-th weights of the example's rows.
 */
#pragma once

#include "util/arena.h"

enum { SURVIVAL_BUCKETS = 16, SURVIVAL_FEATURES = 7, SURVIVAL_ROWS = 1 << 14 };

/* A step of training stays within one group of so many buckets. */
enum { SURVIVAL_GROUP = 4 };

#define SURVIVAL_GROWTH 1.6

/* How an example's last wait compared with the one before. */
enum survival_rhythm {
	RHYTHM_NONE,
	RHYTHM_FIRST,
	RHYTHM_SLOWER,
	RHYTHM_FASTER,
	RHYTHM_STEADY,
	SURVIVAL_RHYTHMS
};

struct survival_example {
	uint16_t rows[SURVIVAL_FEATURES];
	uint16_t anchor; /* from survival_anchor() */
};

/* The log-odds of the event before any learning. */
struct survival_prior {
	double in_first_bucket, growth_per_bucket;
	float without_rhythm; /* added for an example that has had no event yet */
};

struct survival {
	/* The whole model: the weights, and then as many sums of squared gradients. */
	float *weights, *squares;
	size_t size;
	uint32_t rows, steps;
	float rate, without_rhythm, prior[SURVIVAL_BUCKETS], widths[SURVIVAL_BUCKETS];
	void (*rank)(const struct survival *model, const struct survival_example *example,
		     uint8_t *ranks);
};

/* `rows` is a power of two. The portable code gives the same results as the vector code. */
void survival_init(struct survival *model, struct arena *arena, uint32_t rows, float rate,
		   struct survival_prior prior, bool portable);
bool survival_accepts(const struct survival *model, const float *weights);

/* Keeps these shares of what was learned. The sliding rows, which learn fast, start afresh. */
void survival_soften(struct survival *model, float weights, float confidence);

static inline uint16_t survival_row(const struct survival *model, unsigned feature, uint64_t value)
{
	return (value * 8 + feature + 1) * 0x9e3779b97f4a7c15 >> 48 & (model->rows - 1);
}

/*
 * One more row, which slides: its weights stand for buckets counted from that of the last wait. So
 * "it comes again after as long as last time" is learned once, for waits of every length.
 */
static inline uint16_t survival_anchor(enum survival_rhythm rhythm, unsigned last_wait)
{
	return 2 * SURVIVAL_BUCKETS * rhythm +
	       (rhythm ? SURVIVAL_BUCKETS - MIN(last_wait, SURVIVAL_BUCKETS) : 0);
}

/*
 * For each bucket, the Gittins index of an example that has waited until then: the best ratio of
 * expected events to expected time, over horizons of 1, 2, 4, 8 and 16 buckets. Eight ranks double
 * it.
 */
static inline void survival_rank(const struct survival *model,
				 const struct survival_example *example, uint8_t *ranks)
{
	model->rank(model, example, ranks);
}

/* It waited from one bucket up to another, which ended as it says. Returns the loss. */
float survival_train(struct survival *model, const struct survival_example *example, unsigned from,
		     unsigned bucket, bool happened);
