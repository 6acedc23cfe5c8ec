/*
 * hazard: learns, online, the chance that a block is used again at each age, and evicts the block
 * that promises the fewest hits for the time that it would hold its frame. docs/hazard.md explains.
 */
#include <string.h>

#include "policies/parts/dirty_batch.h"
#include "policies/parts/hazard_tuning.h"
#include "policies/parts/history.h"
#include "policies/parts/probes.h"
#include "policies/parts/traits.h"
#include "policies/parts/yardstick.h"

enum {
	WHEEL_SLOTS = AGE_GRAINS / 2,
	ADVANCE_EVERY = 4, /* accesses between two turns of the wheel and the probes */
	MOST_WAKES = 16,   /* in one turn */
};

struct block {
	struct survival_example example;
	uint8_t ranks[SURVIVAL_BUCKETS];
	uint32_t at;
	union past past;
	uint16_t slot; /* in the wheel */
};

struct hazard {
	struct policy base;
	struct survival model;
	struct ages ages;
	struct context context;
	struct probes probes;
	struct history history;
	struct dirty_batch batch;
	struct yardstick yardstick;
	struct block *blocks, latest, reviewed;
	uint32_t reviewed_at;
	struct bins bins;
	struct list wheel[WHEEL_SLOTS]; /* blocks by when their rank is next worth a look */
	struct link *wheel_links;
	uint32_t turn, hand, hits, evictions;
	float cut; /* about the highest rank that victims have had of late */
};

static void hazard_init(struct policy *policy)
{
	struct hazard *self = (struct hazard *)policy;
	struct arena *arena = &policy->arena;
	uint32_t frames = policy->config.frames;
	bool small = policy->config.miniature;

	ages_init(&self->ages, frames);
	survival_init(&self->model, arena, small ? SURVIVAL_ROWS / 16 : SURVIVAL_ROWS,
		      policy_learning_rate(policy, LEARNING_RATE),
		      (struct survival_prior){ PRIOR_FIRST, PRIOR_GROWTH, PRIOR_NEVER_REUSED },
		      false);
	probes_init(&self->probes, policy, &self->model, &self->ages,
		    MAX((uint32_t)(frames * PROBES_PER_FRAME), small ? 1024 : 8192));
	history_init(&self->history, arena, policy_ghost_count(policy, 8));
	yardstick_init(&self->yardstick, policy, &self->ages);
	bins_init(&self->bins, policy);
	ARENA_NEW(arena, self->blocks, frames);
	ARENA_NEW(arena, self->wheel_links, frames);
	dirty_batch_init(&self->batch, policy, &self->bins);
	self->turn = (self->ages.now >> (self->ages.shift + 1)) % WHEEL_SLOTS;
	self->cut = 150;

	policy->model = self->model.weights;
	policy->model_size = self->model.size;
	policy->ghost_slots = self->history.set_count * HISTORY_WAYS;
}

/* The last bucket of the stretch from this one in which every rank lies within the bounds. */
static inline unsigned last_alike(const uint8_t *ranks, unsigned bucket, uint8_t low, uint8_t high)
{
	uint8_t first_other = SURVIVAL_BUCKETS, after = bucket, span = high - low;

#pragma omp simd reduction(min : first_other)
	for (uint8_t k = 0; k < (uint8_t)SURVIVAL_BUCKETS; k++) {
		uint8_t other =
			k | (uint8_t) - ((k <= after) | ((uint8_t)(ranks[k] - low) <= span));

		first_other = MIN(first_other, other);
	}
	return first_other - 1;
}

/* Puts a block in the bin of its rank, and in the wheel for when that next matters. */
static inline void file_block(struct hazard *self, uint32_t frame, unsigned bucket, bool dirty)
{
	const struct ages *ages = &self->ages;
	struct block *block = &self->blocks[frame];
	unsigned rank = block->ranks[bucket],
		 safe = MIN((unsigned)self->cut + SAFE_MARGIN, UINT8_MAX);
	unsigned last = last_alike(block->ranks, bucket,
				   rank > safe ? safe + 1 : rank - MIN(rank, RANK_SLACK),
				   rank > safe ? UINT8_MAX : rank + RANK_SLACK);

	uint32_t age = ages->now - block->at, until = last + 1 < SURVIVAL_BUCKETS
							      ? ages->edges[last]
							      : age + ages->edges[last - 2];

	bins_add(&self->bins, frame, rank + (dirty ? DIRTY_BONUS : 0));
	block->slot = (((block->at + MAX(until, age)) >> (ages->shift + 1)) + 1) % WHEEL_SLOTS;
	list_push(&self->wheel[block->slot], self->wheel_links, frame);
}

static inline void unfile(struct policy *policy, uint32_t frame)
{
	struct hazard *self = (struct hazard *)policy;

	bins_remove(&self->bins, frame);
	list_remove(&self->wheel[self->blocks[frame].slot], self->wheel_links, frame);
}

static void hazard_cleaned(struct policy *policy, uint32_t frame)
{
	keymap_remove(&((struct hazard *)policy)->batch.dirty, frame);
}

static void let_go(struct hazard *self, uint32_t frame, bool is_evicted)
{
	unfile(&self->base, frame);
	yardstick_remove(&self->yardstick, frame, ages_grain(&self->ages, self->blocks[frame].at),
			 is_evicted);
	if (self->base.frames[frame].dirty)
		hazard_cleaned(&self->base, frame);
}

static void hazard_drop(struct policy *policy, uint32_t frame)
{
	let_go((struct hazard *)policy, frame, false);
}

static void rank_and_file(struct hazard *self, uint32_t frame)
{
	struct block *block = &self->blocks[frame];
	uint32_t age = MIN(self->ages.now - block->at, self->ages.edges[SURVIVAL_BUCKETS - 1]);

	block->at = self->ages.now - age; /* so that no age ever wraps */
	if (self->model.steps - self->reviewed_at > RANKS_LAST_STEPS ||
	    memcmp(&block->example, &self->reviewed.example, sizeof(block->example))) {
		self->reviewed.example = block->example;
		self->reviewed_at = self->model.steps;
		survival_rank(&self->model, &block->example, self->reviewed.ranks);
	}
	memcpy(block->ranks, self->reviewed.ranks, sizeof(block->ranks));
	file_block(self, frame, MIN(ages_bucket(&self->ages, age), SURVIVAL_BUCKETS - 1),
		   self->base.frames[frame].dirty);
}

static void review(struct policy *policy, uint32_t frame)
{
	unfile(policy, frame);
	rank_and_file((struct hazard *)policy, frame);
}

static void turn_wheel(struct hazard *self)
{
	uint32_t now = (self->ages.now >> (self->ages.shift + 1)) % WHEEL_SLOTS;

	for (int i = 0; i < MOST_WAKES && (self->wheel[self->turn].count || self->turn != now);
	     i++) {
		if (self->wheel[self->turn].count)
			review(&self->base, self->wheel[self->turn].head);
		else
			self->turn = (self->turn + 1) % WHEEL_SLOTS;
	}
}

/* `age` is NONE for a block that is not remembered. */
static void observe(struct hazard *self, uint32_t frame, const struct policy_access *access,
		    union past past, uint32_t age, bool hit)
{
	struct context *context = &self->context;
	struct block *latest = &self->latest;
	uint64_t random = random_next(&self->base.random);
	bool burst = age < self->ages.edges[1] * BURST_SHARE;
	uint16_t last = ages_grain(&self->ages, self->ages.now - age);

	if (past.probed || age == NONE)
		probes_end(&self->probes, access->key);
	if (!access->index)
		context_start_request(context, access);
	context->miss_rate += (hit ? 0 : 4095) - context->miss_rate / 16;
	if (!burst) {
		self->ages.now += !hit || ++self->hits % HITS_PER_TICK == 0;
		past.earlier_wait = past.wait;
		past.wait = age == NONE ? WAIT_UNKNOWN : ages_bucket(&self->ages, age);
		past.count += past.count < 6 ||
			      (past.count < 15 && !(random & ((1u << (past.count - 4) / 2) - 1)));
	}
	/* After the tick, so that the block counts in the grain where it will be looked for. */
	yardstick_use(&self->yardstick, frame, hit, age != NONE, last);

	struct survival_example example = traits_of(&self->model, context, access, past, burst);
	bool alike = access->index && !memcmp(&example, &latest->example, sizeof(example));

	if (!alike) {
		latest->example = example;
		survival_rank(&self->model, &latest->example, latest->ranks);
	}
	past.written = access->write;
	past.probed = random >> 56 < (alike ? PROBE_CHANCE_IN_RUN : PROBE_CHANCE) &&
		      !access->unwatched && probes_start(&self->probes, access->key, &example);
	context->last_key = access->key;
	self->blocks[frame] = *latest;
	self->blocks[frame].at = self->ages.now;
	self->blocks[frame].past = past;
	file_block(self, frame, 0, access->write || self->base.frames[frame].dirty);
	if (self->base.now % ADVANCE_EVERY == 0) {
		probes_advance(&self->probes);
		turn_wheel(self);
	}
}

static void hazard_hit(struct policy *policy, uint32_t frame, const struct policy_access *access)
{
	struct hazard *self = (struct hazard *)policy;

	unfile(policy, frame);
	observe(self, frame, access, self->blocks[frame].past,
		self->ages.now - self->blocks[frame].at, true);
}

static void hazard_miss(struct policy *policy, const struct policy_access *access)
{
	struct hazard *self = (struct hazard *)policy;

	__builtin_prefetch(history_set_of(&self->history, history_tag(access->key)));
	__builtin_prefetch(keymap_bucket(&self->probes.map, access->key));
}

static void hazard_insert(struct policy *policy, uint32_t frame, const struct policy_access *access)
{
	struct hazard *self = (struct hazard *)policy;
	union past past = NO_PAST;
	uint32_t age = NONE;
	uint16_t time;

	if (history_take(&self->history, history_tag(access->key), &time, &past.bits))
		age = (uint32_t)(uint16_t)(ages_grain(&self->ages, self->ages.now) - time)
		      << self->ages.shift;
	observe(self, frame, access, past, age, false);
}

/* Ranks go stale as the model learns, and most of all while it is new. */
static void turn_hand(struct hazard *self)
{
	if (++self->evictions % REVIEW_EVERY && self->model.steps >= 2000)
		return;
	self->hand = self->hand + 1 < self->base.config.frames ? self->hand + 1 : 0;
	if (self->base.frames[self->hand].resident)
		review(&self->base, self->hand);
}

static void follow_cut(struct hazard *self, uint32_t victim)
{
	float above = (float)self->bins.of[victim] - self->cut;

	self->cut += above * (above > 0 ? 0.1f : MIN(4.0f / self->base.config.frames, 0.1f));
}

static void make_ghost(struct hazard *self, uint32_t frame)
{
	let_go(self, frame, true);
	history_put(&self->history, history_tag(self->base.frames[frame].key),
		    ages_grain(&self->ages, self->blocks[frame].at), self->blocks[frame].past.bits,
		    ages_grain(&self->ages, self->ages.now));
}

static bool is_held_by_lru(struct hazard *self, uint32_t frame)
{
	return yardstick_holds(&self->yardstick, ages_grain(&self->ages, self->blocks[frame].at));
}

static uint32_t hazard_evict(struct policy *policy)
{
	struct hazard *self = (struct hazard *)policy;

	turn_hand(self);

	uint32_t frame = bins_lowest(&self->bins, policy, false);
	bool has_credit = yardstick_has_credit(&self->yardstick);

	if (frame == NONE)
		return NONE;
	follow_cut(self, frame);
	if (has_credit && policy->frames[frame].dirty)
		frame = dirty_batch_next(&self->batch, frame);
	if (!has_credit && is_held_by_lru(self, frame))
		frame = policy_oldest(policy, &self->yardstick.recency, self->yardstick.links);
	make_ghost(self, frame);
	return frame;
}

static bool hazard_declines(struct policy *policy, uint32_t frame)
{
	struct hazard *self = (struct hazard *)policy;

	turn_hand(self);

	uint32_t lowest = bins_lowest(&self->bins, policy, false);

	if (lowest == NONE || !yardstick_has_credit(&self->yardstick) ||
	    self->bins.of[frame] > self->bins.of[lowest] + WRITE_MARGIN)
		return false;
	follow_cut(self, lowest);
	make_ghost(self, frame);
	return true;
}

static void hazard_dirtied(struct policy *policy, uint32_t frame, uint64_t address)
{
	keymap_add(&((struct hazard *)policy)->batch.dirty, address, frame);
}

/* A memo is the block's past, and above that its request's shape, which a note cannot tell. */
static void hazard_describe(struct policy *policy, uint32_t frame, struct policy_note *note)
{
	const struct hazard *self = (struct hazard *)policy;
	const struct block *block = &self->blocks[frame];

	note->score = self->bins.of[frame];
	note->age = self->ages.now - block->at;
	note->memo = block->past.bits | (uint32_t)block->example.rows[TRAIT_SHAPE] << 16;
}

/* A ghost's key is only its tag. */
static bool hazard_describe_ghost(struct policy *policy, uint32_t slot, struct policy_note *note)
{
	const struct hazard *self = (struct hazard *)policy;
	const struct history_set *set = &self->history.sets[slot / HISTORY_WAYS];

	note->key = set->tags[slot % HISTORY_WAYS];
	note->age = (uint32_t)(uint16_t)(ages_grain(&self->ages, self->ages.now) -
					 set->times[slot % HISTORY_WAYS])
		    << self->ages.shift;
	note->memo = set->facts[slot % HISTORY_WAYS];
	return note->key;
}

static void hazard_restore(struct policy *policy, uint32_t frame, const struct policy_note *note)
{
	struct hazard *self = (struct hazard *)policy;
	union past past = note->memo ? (union past){ .bits = note->memo } : NO_PAST;
	uint32_t at = self->ages.now - MIN(note->age, self->ages.edges[SURVIVAL_BUCKETS - 1]);

	if (frame == NONE) {
		history_put(&self->history, note->key, ages_grain(&self->ages, at), past.bits,
			    ages_grain(&self->ages, self->ages.now));
		return;
	}
	if (!note->memo)
		past.count = 1 + MIN(note->uses, 5);

	struct policy_access access = { .key = note->key, .blocks = 1, .write = past.written };
	struct block *block = &self->blocks[frame];

	*block = (struct block){ .example = traits_of(&self->model, &self->context, &access, past,
						      false),
				 .at = at,
				 .past = past };
	if (note->memo)
		block->example.rows[TRAIT_SHAPE] = note->memo >> 16 & (self->model.rows - 1);
	yardstick_restore(&self->yardstick, frame, ages_grain(&self->ages, at));
	rank_and_file(self, frame);
}

static bool hazard_accepts(const struct policy *policy, const float *model)
{
	return survival_accepts(&((const struct hazard *)policy)->model, model);
}

static void hazard_inherit(struct policy *policy)
{
	survival_soften(&((struct hazard *)policy)->model, INHERITED_WEIGHTS, INHERITED_CONFIDENCE);
}

const struct policy_type policy_hazard = {
	.name = "hazard",
	.summary = "learns when each block will be used again, and keeps those that pay best",
	.size = sizeof(struct hazard),
	.init = hazard_init,
	.hit = hazard_hit,
	.miss = hazard_miss,
	.insert = hazard_insert,
	.evict = hazard_evict,
	.drop = hazard_drop,
	.declines = hazard_declines,
	.dirtied = hazard_dirtied,
	.cleaned = hazard_cleaned,
	.describe = hazard_describe,
	.describe_ghost = hazard_describe_ghost,
	.restore = hazard_restore,
	.accepts = hazard_accepts,
	.inherit = hazard_inherit,
};
