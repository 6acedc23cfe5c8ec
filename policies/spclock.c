/*
 * Spatial Clock (Kim, Ryu and Ramachandran, SIGMETRICS 2012): one hand that goes round all blocks
 * in order of address. On a mount that is the order of file and offset, for reads have no address.
 */
#include "policies/parts/hands.h"

struct spclock {
	struct policy base;
	struct disk_hand hand;
	bool *referenced;
};

static void spclock_init(struct policy *policy)
{
	struct spclock *self = (struct spclock *)policy;

	disk_hand_init(&self->hand, policy);
	ARENA_NEW(&policy->arena, self->referenced, policy->config.frames);
}

static void spclock_hit(struct policy *policy, uint32_t frame, const struct policy_access *access)
{
	(void)access;
	((struct spclock *)policy)->referenced[frame] = true;
}

/* The bit starts set, or a block just ahead of the hand would leave at once. */
static void spclock_insert(struct policy *policy, uint32_t frame,
			   const struct policy_access *access)
{
	disk_hand_add(&((struct spclock *)policy)->hand, frame, access->key);
	spclock_hit(policy, frame, access);
}

static void spclock_drop(struct policy *policy, uint32_t frame)
{
	disk_hand_remove(&((struct spclock *)policy)->hand, frame);
}

static uint32_t spclock_evict(struct policy *policy)
{
	struct spclock *self = (struct spclock *)policy;
	uint32_t frame = disk_hand_scan(&self->hand, policy, self->referenced);

	if (frame != NONE)
		spclock_drop(policy, frame);
	return frame;
}

const struct policy_type policy_spclock = {
	.name = "spclock",
	.summary = "Spatial Clock: one hand, in order of address",
	.size = sizeof(struct spclock),
	.init = spclock_init,
	.hit = spclock_hit,
	.insert = spclock_insert,
	.evict = spclock_evict,
	.drop = spclock_drop,
};
