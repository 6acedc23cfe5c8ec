/* The survival model, in the compiler's vector types. Ranking is compiled twice, once for AVX2. */
#include "model/survival.h"

#include <math.h>
#include <string.h>

/* The sliding rows come first among the weights. */
enum { SLIDING = 2 * SURVIVAL_BUCKETS * SURVIVAL_RHYTHMS, STEPS_PER_FADE = 16 };

/* AdaGrad alone would stop learning, so its sums level off here, and fade while they are unused. */
#define MOST_SQUARES 500.0f
#define FADE_SQUARES 0.5f
#define FADE_WEIGHTS 0.95f

typedef float floats8 __attribute__((vector_size(32), aligned(4)));
typedef int32_t integers8 __attribute__((vector_size(32)));
typedef uint8_t bytes32 __attribute__((vector_size(32)));
typedef uint8_t bytes16 __attribute__((vector_size(16)));
typedef float floats4 __attribute__((vector_size(16), aligned(4)));
typedef int32_t integers4 __attribute__((vector_size(16)));

/* Macros, because a function that took vectors would have two calling conventions. */
#define BITS_OF(a, b) __typeof__((a) > (b))
#define LARGER(a, b)                                                                               \
	((__typeof__(a))((((a) > (b)) & (BITS_OF(a, b))(a)) | (~((a) > (b)) & (BITS_OF(a, b))(b))))

/* A float's bits are nearly its logarithm. That gives exp() to 4 %, and 1/sqrt() and log() too. */
#define EXP(x)                                                                                     \
	((__typeof__(x))__builtin_convertvector((x)*12102203.0f + 1064866805.0f, BITS_OF(x, x)))
#define INVERSE_ROOT(x) ((floats4)(0x5f3759df - ((integers4)(x) >> 1)))
#define LOG_RATIO(a, b) ((integers8)(a) - (integers8)(b))

#define ON_1(low, high) __builtin_shufflevector(low, high, 1, 2, 3, 4, 5, 6, 7, 8)
#define ON_2(low, high) __builtin_shufflevector(low, high, 2, 3, 4, 5, 6, 7, 8, 9)
#define ON_4(low, high) __builtin_shufflevector(low, high, 4, 5, 6, 7, 8, 9, 10, 11)
#define ON_8(low, high) (high)

/* For all buckets at once, joins the span that starts there to the equal span that follows it. */
#define DOUBLE_HORIZON(ON)                                                                         \
	_Pragma("GCC unroll 2") for (int half = 0; half < 2; half++)                               \
	{                                                                                          \
		events[half] += alive[half] * ON(events[half], events[half + 1]);                  \
		time[half] += alive[half] * ON(time[half], time[half + 1]);                        \
		alive[half] *= ON(alive[half], alive[half + 1]);                                   \
		best[half] = LARGER(best[half], LOG_RATIO(events[half], time[half]));              \
	}

static inline size_t row_start(const struct survival_example *example, int feature)
{
	return feature == SURVIVAL_FEATURES
		       ? example->anchor
		       : SLIDING + (size_t)example->rows[feature] * SURVIVAL_BUCKETS;
}

static inline __attribute__((always_inline)) void
rank(const struct survival *model, const struct survival_example *example, uint8_t *ranks)
{
	const floats8 zero = { 0 };
	floats8 events[3] = { 0 }, time[3] = { 0 }, alive[3] = { 0 };
	integers8 best[2];

#pragma GCC unroll 2
	for (size_t half = 0; half < 2; half++) {
		floats8 sum = *(const floats8 *)(model->prior + 8 * half);

#pragma GCC unroll 8
		for (int i = 0; i <= SURVIVAL_FEATURES; i++)
			sum += *(const floats8 *)(model->weights + row_start(example, i) +
						  8 * half);
		sum = -LARGER(sum, zero - 20);
		sum = LARGER(sum, zero - 4);
		events[half] = 1 / (1 + EXP(sum));
		alive[half] = 1 - events[half];
		time[half] =
			(1 - 0.5f * events[half]) * *(const floats8 *)(model->widths + 8 * half);
		best[half] = LOG_RATIO(events[half], time[half]);
	}
	DOUBLE_HORIZON(ON_1)
	DOUBLE_HORIZON(ON_2)
	DOUBLE_HORIZON(ON_4)
	DOUBLE_HORIZON(ON_8)
#pragma GCC unroll 2
	for (int half = 0; half < 2; half++) {
		best[half] = (best[half] >> 20) + 160;
		best[half] =
			(best[half] & (best[half] > 0)) * 0x01000001; /* in either byte order */
	}

	bytes16 packed = __builtin_shufflevector((bytes32)best[0], (bytes32)best[1], 0, 4, 8, 12,
						 16, 20, 24, 28, 32, 36, 40, 44, 48, 52, 56, 60);

	memcpy(ranks, &packed, sizeof(packed));
}

static void rank_portably(const struct survival *model, const struct survival_example *example,
			  uint8_t *ranks)
{
	rank(model, example, ranks);
}

#ifdef __x86_64__
__attribute__((target("avx2"))) static void
rank_with_avx2(const struct survival *model, const struct survival_example *example, uint8_t *ranks)
{
	rank(model, example, ranks);
}
#endif

/* What has never come is unlikely to; what has, is likeliest after as long again. */
static float first_weight(const struct survival *model, size_t i)
{
	int from_last = (int)(i % (2 * (size_t)SURVIVAL_BUCKETS)) - SURVIVAL_BUCKETS;

	if (i >= SLIDING)
		return 0;
	return i < 2 * (size_t)SURVIVAL_BUCKETS ? model->without_rhythm
						: 1 / (float)(1 + from_last * from_last);
}

void survival_init(struct survival *model, struct arena *arena, uint32_t rows, float rate,
		   struct survival_prior prior, bool portable)
{
	size_t count = SLIDING + (size_t)rows * SURVIVAL_BUCKETS;

	*model = (struct survival){ .size = 2 * count,
				    .rows = rows,
				    .rate = rate,
				    .without_rhythm = prior.without_rhythm,
				    .rank = rank_portably };
#ifdef __x86_64__
	if (!portable && __builtin_cpu_supports("avx2"))
		model->rank = rank_with_avx2;
#else
	(void)portable;
#endif
	for (int k = 0; k < SURVIVAL_BUCKETS; k++) {
		model->prior[k] = (float)(prior.in_first_bucket + k * prior.growth_per_bucket);
		model->widths[k] =
			(float)(k ? pow(SURVIVAL_GROWTH, k - 1) * (SURVIVAL_GROWTH - 1) : 1) / 32;
	}
	if (!ARENA_NEW(arena, model->weights, model->size))
		return;
	model->squares = model->weights + count;
	/* The rows are reached at random, so their pages are taken now and not one request at a
	 * time. */
	explicit_bzero(model->weights, model->size * sizeof(float));
	for (size_t i = 0; i < SLIDING; i++)
		model->weights[i] = first_weight(model, i);
}

bool survival_accepts(const struct survival *model, const float *weights)
{
	for (size_t i = 0; i < model->size; i++)
		if (fabsf(weights[i]) > 2 * MOST_SQUARES ||
		    (i >= model->size / 2 && weights[i] < 0))
			return false;
	return true;
}

void survival_soften(struct survival *model, float weights, float confidence)
{
	for (size_t i = 0; i < model->size / 2; i++) {
		model->weights[i] =
			i < SLIDING ? first_weight(model, i) : weights * model->weights[i];
		model->squares[i] *= confidence;
	}
}

/* Rows that went out of use are thus as good as new for whatever hashes to them next. */
static void fade_one_row(struct survival *model)
{
	size_t start = SLIDING + (size_t)(model->steps / STEPS_PER_FADE & (model->rows - 1)) *
					 SURVIVAL_BUCKETS;

	for (size_t i = start; i < start + SURVIVAL_BUCKETS; i++) {
		model->weights[i] =
			fabsf(model->weights[i]) < 1e-6f ? 0 : FADE_WEIGHTS * model->weights[i];
		model->squares[i] =
			model->squares[i] < 1e-6f ? 0 : FADE_SQUARES * model->squares[i];
	}
}

float survival_train(struct survival *model, const struct survival_example *example, unsigned from,
		     unsigned bucket, bool happened)
{
	const floats4 zero = { 0 };
	int first = (int)(bucket - bucket % SURVIVAL_GROUP);
	integers4 place = (integers4){ 0, 1, 2, 3 } + first;
	float *weights = model->weights + first, *squares = model->squares + first;
	floats4 sum = *(const floats4 *)(model->prior + first);

#pragma GCC unroll 8
	for (int i = 0; i <= SURVIVAL_FEATURES; i++)
		sum += *(const floats4 *)(weights + row_start(example, i));
	sum = -LARGER(sum, zero - 20);
	sum = LARGER(sum, zero - 20);

	floats4 label = (floats4)((place == (int)bucket) & (integers4)(zero + (float)happened));
	integers4 waited = (place >= (int)from) & (place <= (int)bucket);
	floats4 error = (floats4)((integers4)(label - 1 / (1 + EXP(sum))) & waited);
	floats4 squared = error * error, step = error * model->rate,
		kept = 1 - squared / MOST_SQUARES;
	float loss = squared[0] + squared[1] + squared[2] + squared[3];

	/* Learning what it already knows would only make that slower to unlearn. */
	if (loss < 1e-6f)
		return loss;
#pragma GCC unroll 8
	for (int i = 0; i <= SURVIVAL_FEATURES; i++) {
		floats4 *square = (floats4 *)(squares + row_start(example, i)),
			total = *square + squared;

		*square = total * kept;
		*(floats4 *)(weights + row_start(example, i)) += step * INVERSE_ROOT(total + 0.1f);
	}
	if (++model->steps % STEPS_PER_FADE == 0)
		fade_one_row(model);
	return loss;
}
