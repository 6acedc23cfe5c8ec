/*
 * A policy measures time against its number of frames, and how many units fit depends on the files.
 * So the policy is made again, with its model and notes, when the two numbers drift apart.
 */
#include "tier/chooser.h"

#include <stdlib.h>

enum { SPARE_FRAMES = 16 };

struct mover {
	struct policy_note note;
	struct claim *claim;
};

static bool create(struct chooser *chooser, uint64_t frames)
{
	struct policy_config config = { .frames = MIN(frames + SPARE_FRAMES, POLICY_MAX_FRAMES),
					.variant = chooser->choice.variant,
					.miniature = chooser->miniature };
	struct policy *policy = chooser->policy = policy_create(chooser->choice.type, &config);

	chooser->pool = (struct pool){ .limit = config.frames };
	if (policy &&
	    (chooser->claims = arena_alloc(&policy->arena, config.frames, sizeof(void *))) &&
	    ARENA_NEW(&policy->arena, chooser->links, config.frames))
		return true;
	chooser_free(chooser);
	return false;
}

bool chooser_init(struct chooser *chooser, struct policy_choice choice, uint64_t pages,
		  bool miniature)
{
	*chooser = (struct chooser){ .choice = choice, .miniature = miniature };
	return create(chooser, pages / UNIT_PAGES * 9 / 8);
}

void chooser_free(struct chooser *chooser)
{
	policy_destroy(chooser->policy);
	chooser->policy = NULL;
}

static bool take_frame(struct chooser *chooser, struct claim *claim)
{
	if ((claim->frame = pool_take(&chooser->pool, chooser->links)) != NONE)
		chooser->claims[claim->frame] = claim;
	return claim->frame != NONE;
}

static struct claim *give_frame(struct chooser *chooser, uint32_t frame)
{
	pool_give(&chooser->pool, chooser->links, frame);
	chooser->claims[frame]->frame = NONE;
	return chooser->claims[frame];
}

static int oldest_first(const void *a, const void *b)
{
	return COMPARE(((const struct mover *)b)->note.age, ((const struct mover *)a)->note.age);
}

/* Without memory it stays as it is. */
static void rebuild(struct chooser *chooser, uint64_t frames)
{
	struct policy *old = chooser->policy;
	struct mover *movers = calloc(old->resident + 1, sizeof(*movers));
	struct chooser next = *chooser;
	struct policy_note note;
	uint32_t count = 0;

	if (!movers || !create(&next, frames)) {
		free(movers);
		return;
	}
	for (uint32_t frame = 0; frame < chooser->pool.fresh; frame++)
		if (old->frames[frame].resident)
			movers[count++] = (struct mover){ policy_describe(old, frame),
							  chooser->claims[frame] };
	qsort(movers, count, sizeof(*movers), oldest_first);
	policy_load_model(next.policy, old->model, old->model_size);
	for (uint32_t slot = 0; slot < old->ghost_slots; slot++)
		if (policy_describe_ghost(old, slot, &note))
			policy_restore(next.policy, NONE, &note);
	for (const struct mover *mover = movers; mover < movers + count; mover++)
		if (take_frame(&next, mover->claim))
			policy_restore(next.policy, mover->claim->frame, &mover->note);
	free(movers);
	policy_destroy(old);
	*chooser = next;
}

static bool enter(struct chooser *chooser, struct claim *claim)
{
	uint32_t frames = chooser->pool.limit;

	if (chooser->policy->resident == frames && frames < POLICY_MAX_FRAMES)
		rebuild(chooser, (uint64_t)frames * 3 / 2);
	return take_frame(chooser, claim);
}

static struct policy_access access_of(const struct claim *claim)
{
	return (struct policy_access){ .key = claim->key, .blocks = 1, .file = claim->key >> 32 };
}

bool chooser_restore(struct chooser *chooser, struct claim *claim)
{
	if (!enter(chooser, claim))
		return false;
	policy_restore(chooser->policy, claim->frame, &(struct policy_note){ .key = claim->key });
	return true;
}

void chooser_drop(struct chooser *chooser, struct claim *claim)
{
	if (claim->frame == NONE)
		return;
	policy_drop(chooser->policy, claim->frame);
	give_frame(chooser, claim->frame);
}

static void study(struct policy *policy)
{
	if (policy->wants_study)
		policy_study(policy);
}

void chooser_use(struct chooser *chooser, const struct claim *claim)
{
	struct policy *policy = chooser->policy;
	struct policy_access access = access_of(claim);

	if (claim->frame == NONE || policy->now - policy->frames[claim->frame].last <
					    MIN(RECENT_UNITS, policy->resident / 8))
		return;
	chooser->now++;
	policy_hit(policy, claim->frame, &access);
	study(policy);
}

static bool was_just_refused(const struct chooser *chooser, uint64_t key)
{
	for (int i = 0; i < RECENT_UNITS; i++)
		if (chooser->refused[i].key == key && chooser->now < chooser->refused[i].until)
			return true;
	return false;
}

static bool refuse(struct chooser *chooser, uint64_t key)
{
	chooser->refused[chooser->refusals++ % RECENT_UNITS] =
		(struct refusal){ key, chooser->now + RECENT_UNITS };
	return false;
}

static bool introduce(struct chooser *chooser, struct claim *claim, bool is_full)
{
	struct policy_access access = access_of(claim);

	if ((is_full && was_just_refused(chooser, claim->key)) || !enter(chooser, claim))
		return false;
	chooser->now++;
	policy_miss(chooser->policy, &access);
	policy_insert(chooser->policy, claim->frame, &access);
	study(chooser->policy);
	if (!is_full || !policy_declines(chooser->policy, claim->frame))
		return true;
	give_frame(chooser, claim->frame);
	return refuse(chooser, claim->key);
}

static struct claim *evict(struct chooser *chooser)
{
	uint64_t resident = chooser->policy->resident;

	if (chooser->patience) {
		chooser->patience--;
	} else if (resident + SPARE_FRAMES < chooser->pool.limit * 3 / 5) {
		rebuild(chooser, resident * 9 / 8);
		chooser->patience = resident;
	}

	uint32_t frame = policy_evict(chooser->policy);

	return frame == NONE ? NULL : give_frame(chooser, frame);
}

bool chooser_admit(struct chooser *chooser, struct claim *claim, uint32_t pages,
		   const struct chooser_host *host)
{
	uint64_t key = claim ? claim->key : 0;

	if (claim && claim->frame != NONE)
		chooser_use(chooser, claim);
	else if (claim && !introduce(chooser, claim, host->lacks(host->context, UNIT_PAGES)))
		return false;
	while (host->lacks(host->context, pages)) {
		struct claim *victim = evict(chooser);
		bool is_own = victim == claim;

		if (!victim)
			return false;
		host->evict(host->context, victim);
		if (is_own)
			return refuse(chooser, key);
	}
	return true;
}
