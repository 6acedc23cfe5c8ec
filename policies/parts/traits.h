/* What hazard knows of an access, and the features that it makes of that. */
#pragma once

#include "policies/parts/ages.h"
#include "policies/policy.h"

enum { WAIT_UNKNOWN = AGE_BEYOND + 1, TRAIT_STREAMS = 8 };

/* A block's past, which fits the history's 16 bits. */
union past {
	struct {
		uint16_t wait : 5, earlier_wait : 5; /* buckets, or WAIT_UNKNOWN */
		uint16_t count : 4;		     /* exact up to 6, and then by chance */
		uint16_t written : 1, probed : 1;
	};
	uint16_t bits;
};

#define NO_PAST ((union past){ { WAIT_UNKNOWN, WAIT_UNKNOWN, 0, 0, 0 } })

/* What came just before. */
struct context {
	uint64_t stream_ends[TRAIT_STREAMS], last_key;
	uint32_t stream_blocks[TRAIT_STREAMS], next_stream;
	uint32_t run;	    /* blocks in sequence before this request */
	uint32_t miss_rate; /* over the last 16 accesses or so, in 65,536ths */
};

static inline void context_start_request(struct context *context,
					 const struct policy_access *access)
{
	uint64_t follows = access->key + (access->partial & 1);
	unsigned stream = TRAIT_STREAMS;

	for (unsigned i = 0; i < TRAIT_STREAMS; i++)
		stream = context->stream_ends[i] == follows ? i : stream;
	context->run = stream < TRAIT_STREAMS ? context->stream_blocks[stream] : 0;
	stream = stream < TRAIT_STREAMS ? stream : context->next_stream++ % TRAIT_STREAMS;
	context->stream_ends[stream] = access->key + access->blocks;
	context->stream_blocks[stream] = MIN(context->run + access->blocks, 1u << 28);
}

static inline enum survival_rhythm rhythm_of(union past past)
{
	static const uint8_t by_change[] = { RHYTHM_FASTER, RHYTHM_STEADY, RHYTHM_SLOWER };
	unsigned change =
		1 + (past.earlier_wait + 1 < past.wait) - (past.earlier_wait > past.wait + 1);

	return past.wait == WAIT_UNKNOWN	   ? RHYTHM_NONE
	       : past.earlier_wait == WAIT_UNKNOWN ? RHYTHM_FIRST
						   : by_change[change];
}

enum { TRAIT_SHAPE = 1 };

/* `past` includes this access, but for whether it is a write. A burst is a very quick repeat. */
static inline __attribute__((always_inline)) struct survival_example
traits_of(const struct survival *model, const struct context *context,
	  const struct policy_access *access, union past past, bool burst)
{
	uint64_t key = access->key, distance = key > context->last_key ? key - context->last_key
								       : context->last_key - key;
	unsigned count = past.count < 6 ? past.count : 3 + past.count / 2,
		 is_new = past.wait == WAIT_UNKNOWN && !burst;
	unsigned place = (access->index == 0) | (access->index + 1 == access->blocks) << 1;
	uint64_t waits = 1 + past.wait + 32 * past.earlier_wait + 1024 * burst;
	const uint64_t features[SURVIVAL_FEATURES] = {
		count | access->write << 4 | past.written << 5 | burst << 6,
		[TRAIT_SHAPE] = bit_length(access->blocks) | access->partial << 5 |
				(bit_length(context->run) + 1) / 2 << 7 | access->write << 12,
		key >> 6,
		key >> 11,
		bit_length(distance) | place << 7 | is_new << 9,
		context->miss_rate >> 13 | is_new << 4 | (context->run > 0) << 5,
		((uint64_t)access->program << 24 ^ access->kind) << 1 ^ (is_new ? 1 : waits << 40),
	};
	struct survival_example example = { .anchor = survival_anchor(rhythm_of(past), past.wait) };

#pragma GCC unroll 8
	for (unsigned i = 0; i < SURVIVAL_FEATURES; i++)
		example.rows[i] = survival_row(model, i, features[i]);
	return example;
}
