/*
 * MLCache (Costa and Pazos, 2017): each block is an arm of a UCB1 bandit, and evicting it is a
 * play. A request rewards its block and penalises the others of its file. The victim has the least
 * score plus exploration term; a shadow entry keeps its score and plays, and a new block gets the
 * mean score.
 *
 * The paper walks the file on every request and the cache on every eviction. Here a file has one
 * penalty for all its blocks, which are ordered within it, and files are ordered by their worst.
 * A penalty is 1, and a block's exploration term is set when it comes in.
 *
 * Three choices go beyond the paper, in which a hit barely rescues a block. A reward is as large as
 * the cache; a score is at most eight rewards; and a block starts from 0, and is lifted back to
 * that when it is asked for. The variant `paper` has a reward of 1, and neither bound.
 */
#include <math.h>

#include "model/ucb.h"
#include "policies/parts/ghosts.h"
#include "policies/policy.h"
#include "util/ordset.h"

#define ZERO (UINT64_C(1) << 63) /* makes signed scores order as unsigned keys */

enum { MOST_REWARDS = 8 };

struct arm {
	uint32_t file;
	uint16_t plays, bonus;
};

struct file {
	struct ordset blocks; /* by score + bonus + penalty */
	uint64_t penalty;
};

struct shadow {
	int64_t score;
	uint16_t plays;
};

struct mlcache {
	struct policy base;
	struct arm *arms;
	struct ordset_node *nodes, *file_nodes;
	struct file *files;
	struct keymap file_map;
	struct pool file_pool;
	struct link *file_links;
	struct ordset by_worst;
	struct ghosts ghosts;
	struct shadow *shadows;
	int64_t mean, excess; /* the scores add up to mean * count + excess */
	uint32_t count;
	bool is_bounded;
};

static void mlcache_init(struct policy *policy)
{
	struct mlcache *self = (struct mlcache *)policy;
	uint32_t frames = self->file_pool.limit = policy->config.frames;

	self->is_bounded = !policy_is_variant(policy, "paper");
	policy->ghost_slots = policy_ghost_count(policy, 1);
	ARENA_NEW(&policy->arena, self->arms, frames);
	ARENA_NEW(&policy->arena, self->nodes, frames);
	ARENA_NEW(&policy->arena, self->file_nodes, frames);
	ARENA_NEW(&policy->arena, self->files, frames);
	ARENA_NEW(&policy->arena, self->file_links, frames);
	ARENA_NEW(&policy->arena, self->shadows, policy->ghost_slots);
	keymap_init(&self->file_map, &policy->arena, frames);
	ghosts_init(&self->ghosts, &policy->arena, policy->ghost_slots);
}

static int64_t score_of(const struct mlcache *self, uint32_t frame)
{
	const struct arm *arm = &self->arms[frame];

	return (int64_t)(self->nodes[frame].key - ZERO - self->files[arm->file].penalty -
			 arm->bonus);
}

/* With one file there is nothing to order, and finding its worst block can wait for a victim. */
static void rank_file(struct mlcache *self, uint32_t id)
{
	const struct file *file = &self->files[id];

	ordset_add(&self->by_worst, self->file_nodes, id,
		   self->nodes[ordset_from(&file->blocks, self->nodes, 0)].key - file->penalty);
}

static void rerank_file(struct mlcache *self, uint32_t id, bool always)
{
	if (!always && self->by_worst.count == 1)
		return;
	ordset_remove(&self->by_worst, self->file_nodes, id);
	rank_file(self, id);
}

static void add_to_scores(struct mlcache *self, int64_t change)
{
	self->excess += change;
	if (self->count) {
		self->mean += self->excess / self->count;
		self->excess %= self->count;
	}
}

/* Gives a block its place. If it was `requested`, the file's other blocks pay for that. */
static void seat(struct mlcache *self, uint32_t frame, int64_t score, bool requested)
{
	const struct arm *arm = &self->arms[frame];
	struct file *file = &self->files[arm->file];
	int64_t penalty = requested ? UCB_SCALE : 0, reward = penalty * self->base.config.frames;

	score = requested && self->is_bounded ? MIN(MAX(score, 0) + reward, MOST_REWARDS * reward)
					      : score + penalty;
	file->penalty += penalty;
	self->count++;
	add_to_scores(self, score - self->mean - penalty * file->blocks.count);
	ordset_add(&file->blocks, self->nodes, frame, ZERO + score + arm->bonus + file->penalty);
}

static int64_t unseat(struct mlcache *self, uint32_t frame)
{
	int64_t score = score_of(self, frame);

	ordset_remove(&self->files[self->arms[frame].file].blocks, self->nodes, frame);
	self->count--;
	self->excess -= score - self->mean;
	return score;
}

static void mlcache_hit(struct policy *policy, uint32_t frame, const struct policy_access *access)
{
	struct mlcache *self = (struct mlcache *)policy;

	if (access->unwatched)
		return;
	seat(self, frame, unseat(self, frame), true);
	rerank_file(self, self->arms[frame].file, false);
}

static void admit(struct mlcache *self, uint32_t frame, uint32_t file_key, struct shadow past,
		  bool requested)
{
	uint32_t id = keymap_find(&self->file_map, file_key);
	bool known = id != NONE;

	if (!known) {
		if (self->by_worst.count == 1)
			rerank_file(self, ordset_from(&self->by_worst, self->file_nodes, 0), true);
		id = pool_take(&self->file_pool, self->file_links);
		self->files[id] = (struct file){ 0 };
		keymap_add(&self->file_map, file_key, id);
	}
	self->arms[frame] =
		(struct arm){ id, past.plays, ucb_bonus(self->base.now, past.plays + 1) };
	seat(self, frame, past.score, requested);
	if (known)
		rerank_file(self, id, false);
	else
		rank_file(self, id);
}

static void mlcache_insert(struct policy *policy, uint32_t frame,
			   const struct policy_access *access)
{
	struct mlcache *self = (struct mlcache *)policy;
	uint32_t slot = ghosts_take(&self->ghosts, access->key);

	admit(self, frame, access->file,
	      slot != NONE ? self->shadows[slot]
			   : (struct shadow){ self->is_bounded ? 0 : self->mean, 0 },
	      !access->unwatched);
}

static void mlcache_drop(struct policy *policy, uint32_t frame)
{
	struct mlcache *self = (struct mlcache *)policy;
	uint32_t id = self->arms[frame].file;

	unseat(self, frame);
	add_to_scores(self, 0);
	if (self->files[id].blocks.count) {
		rerank_file(self, id, false);
		return;
	}
	ordset_remove(&self->by_worst, self->file_nodes, id);
	keymap_remove(&self->file_map, id);
	pool_give(&self->file_pool, self->file_links, id);
}

static uint32_t worst_unpinned(const struct mlcache *self)
{
	for (uint32_t id = ordset_from(&self->by_worst, self->file_nodes, 0); id != NONE;
	     id = ordset_next(&self->by_worst, self->file_nodes, id)) {
		const struct ordset *blocks = &self->files[id].blocks;

		for (uint32_t frame = ordset_from(blocks, self->nodes, 0); frame != NONE;
		     frame = ordset_next(blocks, self->nodes, frame))
			if (!policy_is_pinned(&self->base, frame))
				return frame;
	}
	return NONE;
}

static uint32_t mlcache_evict(struct policy *policy)
{
	struct mlcache *self = (struct mlcache *)policy;
	uint32_t frame = worst_unpinned(self);

	if (frame == NONE)
		return NONE;
	self->shadows[ghosts_add(&self->ghosts, policy->frames[frame].key)] =
		(struct shadow){ score_of(self, frame),
				 MIN(self->arms[frame].plays + 1, UINT16_MAX) };
	mlcache_drop(policy, frame);
	return frame;
}

/* A note's score is relative to the mean, and its memo is the plays plus one. */
static void mlcache_describe(struct policy *policy, uint32_t frame, struct policy_note *note)
{
	struct mlcache *self = (struct mlcache *)policy;

	note->score = (float)(score_of(self, frame) - self->mean);
	note->memo = self->arms[frame].plays + 1;
}

static bool mlcache_describe_ghost(struct policy *policy, uint32_t slot, struct policy_note *note)
{
	struct mlcache *self = (struct mlcache *)policy;

	note->score = (float)(self->shadows[slot].score - self->mean);
	note->memo = self->shadows[slot].plays + 1;
	return ghosts_key(&self->ghosts, slot, &note->key);
}

static void mlcache_restore(struct policy *policy, uint32_t frame, const struct policy_note *note)
{
	struct mlcache *self = (struct mlcache *)policy;
	struct shadow past = { self->mean, 0 };

	if (note->memo)
		past = (struct shadow){ self->mean + (int64_t)CLAMP(note->score, -1e12f, 1e12f),
					note->memo - 1 };
	if (frame == NONE)
		self->shadows[ghosts_add(&self->ghosts, note->key)] = past;
	else
		admit(self, frame, note->key >> 32, past, false);
}

const struct policy_type policy_mlcache = {
	.name = "mlcache",
	.summary = "a UCB1 bandit for each block, in integer arithmetic",
	.variants = (const char *const[]){ "paper", NULL },
	.size = sizeof(struct mlcache),
	.init = mlcache_init,
	.hit = mlcache_hit,
	.insert = mlcache_insert,
	.evict = mlcache_evict,
	.drop = mlcache_drop,
	.describe = mlcache_describe,
	.describe_ghost = mlcache_describe_ghost,
	.restore = mlcache_restore,
};
