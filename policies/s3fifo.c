/*
 * S3-FIFO (Yang et al., SOSP 2023): a small queue of a tenth of the cache, a main queue, and
 * ghosts. As in the authors' code, two hits move a block to the main queue.
 */
#include "policies/parts/ghosts.h"
#include "policies/policy.h"

enum { SMALL, MAIN, HITS_TO_STAY = 2, MAX_HITS = 3 };

struct s3fifo {
	struct policy base;
	struct list queues[2];
	struct link *links;
	uint8_t *hits, *queue;
	struct ghosts ghosts;
	bool returning;
};

static void s3fifo_init(struct policy *policy)
{
	struct s3fifo *self = (struct s3fifo *)policy;

	ARENA_NEW(&policy->arena, self->links, policy->config.frames);
	ARENA_NEW(&policy->arena, self->hits, policy->config.frames);
	ARENA_NEW(&policy->arena, self->queue, policy->config.frames);
	ghosts_init(&self->ghosts, &policy->arena, policy_ghost_count(policy, 0.9));
}

static void s3fifo_hit(struct policy *policy, uint32_t frame, const struct policy_access *access)
{
	struct s3fifo *self = (struct s3fifo *)policy;

	(void)access;
	self->hits[frame] += self->hits[frame] < MAX_HITS;
}

static void s3fifo_miss(struct policy *policy, const struct policy_access *access)
{
	struct s3fifo *self = (struct s3fifo *)policy;

	self->returning = ghosts_take(&self->ghosts, access->key) != NONE;
}

static void enqueue(struct s3fifo *self, uint32_t frame, int queue, unsigned hits)
{
	self->queue[frame] = queue;
	self->hits[frame] = hits;
	list_push(&self->queues[queue], self->links, frame);
}

static uint32_t small_size(const struct policy *policy)
{
	return MAX(policy->config.frames / 10, 1);
}

static void s3fifo_insert(struct policy *policy, uint32_t frame, const struct policy_access *access)
{
	struct s3fifo *self = (struct s3fifo *)policy;

	(void)access;
	enqueue(self, frame, self->returning ? MAIN : SMALL, 0);
}

static uint32_t evict_small(struct s3fifo *self)
{
	uint32_t frame;

	while ((frame = policy_take_oldest(&self->base, &self->queues[SMALL], self->links)) !=
		       NONE &&
	       self->hits[frame] >= HITS_TO_STAY)
		enqueue(self, frame, MAIN, 0);
	if (frame != NONE)
		ghosts_add(&self->ghosts, self->base.frames[frame].key);
	return frame;
}

static uint32_t evict_main(struct s3fifo *self)
{
	uint32_t frame;

	while ((frame = policy_take_oldest(&self->base, &self->queues[MAIN], self->links)) !=
		       NONE &&
	       self->hits[frame])
		enqueue(self, frame, MAIN, self->hits[frame] - 1);
	return frame;
}

static uint32_t s3fifo_evict(struct policy *policy)
{
	struct s3fifo *self = (struct s3fifo *)policy;
	bool main_too_big = self->queues[MAIN].count > policy->config.frames - small_size(policy);
	uint32_t frame = main_too_big ? evict_main(self) : NONE;

	frame = frame == NONE ? evict_small(self) : frame;
	return frame == NONE ? evict_main(self) : frame;
}

static void s3fifo_drop(struct policy *policy, uint32_t frame)
{
	struct s3fifo *self = (struct s3fifo *)policy;

	list_remove(&self->queues[self->queue[frame]], self->links, frame);
}

const struct policy_type policy_s3fifo = {
	.name = "s3fifo",
	.summary = "a small queue that weeds out blocks used once, and a main one",
	.size = sizeof(struct s3fifo),
	.init = s3fifo_init,
	.hit = s3fifo_hit,
	.miss = s3fifo_miss,
	.insert = s3fifo_insert,
	.evict = s3fifo_evict,
	.drop = s3fifo_drop,
};
