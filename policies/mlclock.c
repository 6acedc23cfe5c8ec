/*
 * ML-CLOCK (Cho and Kang, Electronics 2021). One hand goes round the clean blocks and another
 * round the dirty ones in disk order. A perceptron predicts whether each hand's candidate will
 * be reused, and the dirty one leaves only if it will not be and the clean one will.
 *
 * Choices where the paper is silent or slips:
 *  - Lines 14 and 17 of Algorithm 1 look for the requested block among the ghosts, and the
 *    victim becomes a ghost whether or not it was there.
 *  - The first weights and the learning rate are those of the authors' simulator.
 *  - A block's count and reference bit start at 0, after a ghost hit too.
 *  - A ghost keeps the age that it had when it was evicted.
 *  - A write moves a block to the dirty hand, and writeback moves it behind the clean hand.
 *  - A candidate that stays gets its reference bit set if it is the dirty one and was
 *    predicted to be reused.
 */
#include <math.h>

#include "model/perceptron.h"
#include "policies/parts/ghosts.h"
#include "policies/parts/hands.h"

struct features {
	float inputs[PERCEPTRON_INPUTS]; /* age in cache sizes, and reference count */
};

struct mlclock {
	struct policy base;
	struct perceptron perceptron;
	struct list clean;
	struct link *links;
	struct disk_hand dirty;
	bool *referenced;
	struct ghosts ghosts;
	struct features *remembered; /* per ghost */
	bool unwatched;		     /* the latest miss was */
};

static void mlclock_init(struct policy *policy)
{
	struct mlclock *self = (struct mlclock *)policy;

	self->perceptron =
		(struct perceptron){ { -0.5f, 0.5f, 0.5f }, policy_learning_rate(policy, 0.05f) };
	policy->model = self->perceptron.weights;
	policy->model_size = policy->shown = PERCEPTRON_WEIGHTS;
	policy->ghost_slots = policy_ghost_count(policy, 1);
	ARENA_NEW(&policy->arena, self->links, policy->config.frames);
	ARENA_NEW(&policy->arena, self->referenced, policy->config.frames);
	ARENA_NEW(&policy->arena, self->remembered, policy->ghost_slots);
	disk_hand_init(&self->dirty, policy);
	ghosts_init(&self->ghosts, &policy->arena, policy->ghost_slots);
}

static struct features features_of(const struct policy *policy, uint64_t age, uint32_t uses)
{
	return (struct features){ { (float)age / policy->config.frames, (float)uses } };
}

static struct features frame_features(const struct policy *policy, uint32_t frame)
{
	const struct policy_frame *state = &policy->frames[frame];

	return features_of(policy, policy->now - state->last, state->uses);
}

static void learn(struct mlclock *self, struct features features, bool reused)
{
	policy_add_loss(&self->base, perceptron_train(&self->perceptron, features.inputs, reused));
}

static bool will_be_reused(const struct mlclock *self, uint32_t frame)
{
	struct features features = frame_features(&self->base, frame);

	return perceptron_predict(&self->perceptron, features.inputs);
}

static void mlclock_hit(struct policy *policy, uint32_t frame, const struct policy_access *access)
{
	struct mlclock *self = (struct mlclock *)policy;

	self->referenced[frame] = true;
	if (!access->unwatched)
		learn(self, frame_features(policy, frame), true);
}

static void mlclock_miss(struct policy *policy, const struct policy_access *access)
{
	struct mlclock *self = (struct mlclock *)policy;
	uint32_t slot = ghosts_take(&self->ghosts, access->key);

	self->unwatched = access->unwatched;
	if (slot != NONE && !access->unwatched)
		learn(self, self->remembered[slot], true);
}

static void mlclock_insert(struct policy *policy, uint32_t frame,
			   const struct policy_access *access)
{
	struct mlclock *self = (struct mlclock *)policy;

	(void)access;
	self->referenced[frame] = false;
	list_push(&self->clean, self->links, frame);
}

static void mlclock_drop(struct policy *policy, uint32_t frame)
{
	struct mlclock *self = (struct mlclock *)policy;

	if (policy->frames[frame].dirty)
		disk_hand_remove(&self->dirty, frame);
	else
		list_remove(&self->clean, self->links, frame);
}

/* The paper's Table 2. */
static uint32_t choose(struct mlclock *self, uint32_t clean, uint32_t dirty)
{
	if (clean == NONE || dirty == NONE)
		return clean == NONE ? dirty : clean;
	if (will_be_reused(self, dirty)) {
		self->referenced[dirty] = true;
		return clean;
	}
	return will_be_reused(self, clean) ? dirty : clean;
}

static uint32_t mlclock_evict(struct policy *policy)
{
	struct mlclock *self = (struct mlclock *)policy;
	uint32_t clean = ring_hand_scan(policy, &self->clean, self->links, self->referenced);
	uint32_t victim =
		choose(self, clean, disk_hand_scan(&self->dirty, policy, self->referenced));

	if (victim == NONE)
		return NONE;
	if (ghosts_full(&self->ghosts) && !self->unwatched)
		learn(self, self->remembered[ghosts_oldest(&self->ghosts)], false);
	self->remembered[ghosts_add(&self->ghosts, policy->frames[victim].key)] =
		frame_features(policy, victim);
	mlclock_drop(policy, victim);
	return victim;
}

static void mlclock_dirtied(struct policy *policy, uint32_t frame, uint64_t address)
{
	struct mlclock *self = (struct mlclock *)policy;

	list_remove(&self->clean, self->links, frame);
	disk_hand_add(&self->dirty, frame, address);
}

static void mlclock_cleaned(struct policy *policy, uint32_t frame)
{
	struct mlclock *self = (struct mlclock *)policy;

	disk_hand_remove(&self->dirty, frame);
	list_push(&self->clean, self->links, frame);
}

/* The perceptron's verdict comes first; the default score orders blocks within it. */
static void mlclock_describe(struct policy *policy, uint32_t frame, struct policy_note *note)
{
	if (!will_be_reused((struct mlclock *)policy, frame))
		note->score /= 4;
}

static bool mlclock_describe_ghost(struct policy *policy, uint32_t slot, struct policy_note *note)
{
	struct mlclock *self = (struct mlclock *)policy;
	const float *inputs = self->remembered[slot].inputs;

	note->age = (uint32_t)fminf(inputs[0] * policy->config.frames, 0x1p31f);
	note->uses = (uint32_t)fminf(inputs[1], 0x1p31f);
	return ghosts_key(&self->ghosts, slot, &note->key);
}

static void mlclock_restore(struct policy *policy, uint32_t frame, const struct policy_note *note)
{
	struct mlclock *self = (struct mlclock *)policy;

	if (frame == NONE) {
		self->remembered[ghosts_add(&self->ghosts, note->key)] =
			features_of(policy, note->age, note->uses);
		return;
	}
	mlclock_insert(policy, frame, NULL);
	self->referenced[frame] = note->uses > 0;
	policy->frames[frame].last = policy->now - note->age;
}

const struct policy_type policy_mlclock = {
	.name = "mlclock",
	.summary = "a clean hand, a dirty hand in disk order, and a perceptron to choose",
	.size = sizeof(struct mlclock),
	.init = mlclock_init,
	.hit = mlclock_hit,
	.miss = mlclock_miss,
	.insert = mlclock_insert,
	.evict = mlclock_evict,
	.drop = mlclock_drop,
	.dirtied = mlclock_dirtied,
	.cleaned = mlclock_cleaned,
	.describe = mlclock_describe,
	.describe_ghost = mlclock_describe_ghost,
	.restore = mlclock_restore,
};
