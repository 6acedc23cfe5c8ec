/*
 * Changing a running cache. For another size or policy, everyone is kept out while the blocks
 * that stay move to the lowest frames and are handed, with their notes, to a new policy.
 */
#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "cache/frames.h"
#include "cache/writeback.h"

/* How long a pause first waits for the requests under way. */
#define PATIENCE_NS (250 * NS_PER_MS)

struct mover {
	struct policy_note note;
	struct frame state;
	uint64_t address;
	uint32_t frame;
};

struct rebuild {
	struct cache_config config;
	struct frames *frames;
	struct policy *policy;
	struct block_guesser *guesser;
	struct mover *movers;
	uint32_t count;
};

static int best_first(const void *a, const void *b)
{
	const struct mover *x = a, *y = b;
	int by_dirt = COMPARE(y->state.flags & FRAME_DIRTY, x->state.flags & FRAME_DIRTY);

	return by_dirt ? by_dirt : COMPARE(y->note.score, x->note.score);
}

static int oldest_first(const void *a, const void *b)
{
	return COMPARE(((const struct mover *)b)->note.age, ((const struct mover *)a)->note.age);
}

/* Lists the blocks that will stay, and frees the rest. */
static void choose(struct cache *cache, struct rebuild *rebuild)
{
	struct frames *frames = cache->frames;

	for (uint32_t frame = 0; frame < frames->pool.fresh; frame++) {
		struct mover mover = { .state = frames->at[frame],
				       .address = frames->nodes[frame].key,
				       .frame = frame };

		if (mover.state.flags & FRAME_AHEAD)
			frame_free(cache, frame);
		if (!frames->at[frame].file)
			continue;
		if (cache->policy->frames[frame].resident)
			mover.note = policy_describe(cache->policy, frame);
		mover.note.key = keymap_key(&frames->map, frame);
		rebuild->movers[rebuild->count++] = mover;
	}
	if (rebuild->count > rebuild->frames->count)
		qsort(rebuild->movers, rebuild->count, sizeof(struct mover), best_first);
	while (rebuild->count > rebuild->frames->count)
		frame_free(cache, rebuild->movers[--rebuild->count].frame);
	qsort(rebuild->movers, rebuild->count, sizeof(struct mover), oldest_first);
}

static void compact(struct cache *cache, struct rebuild *rebuild)
{
	uint32_t hole = 0;

	for (struct mover *mover = rebuild->movers; mover < rebuild->movers + rebuild->count;
	     mover++) {
		struct cache_file *file = mover->state.file;

		file->clean = file->dirty = (struct list){ 0 };
		file->doomed = 0;
		if (mover->frame < rebuild->count)
			continue;
		while (cache->frames->at[hole].file)
			hole++;
		memcpy(frame_data(cache, hole), frame_data(cache, mover->frame),
		       cache->config.block_bytes);
		mover->frame = hole++;
	}
}

/* Leaves the old frames and policy in `rebuild`, to be freed with no lock held. */
static void install(struct cache *cache, struct rebuild *rebuild)
{
	struct frames old_frames = *cache->frames;
	struct policy *old = cache->policy;
	struct block_guesser *guesser = rebuild->guesser;
	bool same = old->type == rebuild->policy->type;
	struct policy_note note;

	/* By value: a thread that waits to enter may already hold the address. */
	*cache->frames = *rebuild->frames;
	cache->policy = rebuild->policy;
	*rebuild->frames = old_frames;
	rebuild->policy = old;
	blocks_inherit(guesser, cache->guesser);
	rebuild->guesser = cache->guesser;
	cache->guesser = guesser;
	cache->frames->pool.fresh = rebuild->count;
	cache->dirty_file_count = 0;
	LIST_INIT(&cache->dirty_files);
	for (uint32_t slot = 0; same && slot < old->ghost_slots; slot++)
		if (policy_describe_ghost(old, slot, &note))
			policy_restore(cache->policy, NONE, &note);
	for (struct mover *mover = rebuild->movers; mover < rebuild->movers + rebuild->count;
	     mover++) {
		mover->note.memo = same ? mover->note.memo : 0;
		frame_attach(cache, mover->frame, mover->state.file, mover->state.block);
		cache->frames->at[mover->frame].written = mover->state.written;
		cache->frames->at[mover->frame].owner = mover->state.owner;
		policy_restore(cache->policy, mover->frame, &mover->note);
		if (mover->state.flags & FRAME_DIRTY)
			frame_set_dirty(cache, mover->frame, mover->address);
	}
}

static bool remap(struct cache *cache, size_t bytes)
{
	char *data = mremap(cache->data, cache->mapped_bytes, bytes, MREMAP_MAYMOVE);

	if (data == MAP_FAILED)
		return false;
	cache->data = data;
	cache->mapped_bytes = bytes;
	return true;
}

/* A request may be stuck in the backing, so the others get their turns while this waits for it. */
static void pause_everyone(struct cache *cache)
{
	for (int64_t patience_ns = PATIENCE_NS;; patience_ns += PATIENCE_NS) {
		int64_t deadline_ns = now_ns() + patience_ns;

		cache->paused = true;
		while ((cache->users || cache->runs) && now_ns() < deadline_ns)
			cache_wait_until(cache, deadline_ns);
		if (!cache->users && !cache->runs)
			return;
		cache->paused = false;
		cache_wake(cache);
		while ((cache->users || cache->runs) && now_ns() < deadline_ns + patience_ns)
			cache_wait_until(cache, deadline_ns + patience_ns);
	}
}

static int rebuild_paused(struct cache *cache, struct rebuild *rebuild, bool has_model)
{
	uint32_t room = rebuild->frames->count - rebuild->frames->count / 20;
	size_t bytes = rebuild->config.size_bytes;

	if (cache->frames->dirty_count > room) {
		cache->users++;

		int result = flush_frames(cache, NULL, FLUSH_DIRECT);

		cache->users--;
		pause_everyone(cache);
		if (cache->frames->dirty_count > room)
			return result ? result : -EBUSY;
	}
	cache->halted = true;
	while (cache->passers)
		cache_wait(cache);
	rebuild->movers = calloc(pool_used(&cache->frames->pool) + 1, sizeof(struct mover));
	if (!rebuild->movers || (bytes > cache->mapped_bytes && !remap(cache, bytes)))
		return -ENOMEM;
	if (!has_model && cache->policy->type == rebuild->policy->type)
		policy_load_model(rebuild->policy, cache->policy->model, cache->policy->model_size);
	choose(cache, rebuild);
	compact(cache, rebuild);
	install(cache, rebuild);
	remap(cache, bytes);
	madvise(frame_data(cache, rebuild->count),
		bytes - ((size_t)rebuild->count << cache->block_shift), MADV_DONTNEED);
	return 0;
}

/* Field by field, because the block size and the engine are read with no lock. */
static void take_config(struct cache *cache, const struct cache_config *config)
{
	cache->config.policy = config->policy;
	cache->config.size_bytes = config->size_bytes;
	cache->config.readahead_bytes = config->readahead_bytes;
	cache->config.prefetches = config->prefetches;
	cache->config.dirty_percent = config->dirty_percent;
	cache->config.dirty_expire_s = config->dirty_expire_s;
	cache->config.learning_rate = config->learning_rate;
	cache->config.ghost_ratio = config->ghost_ratio;
	cache->writeback = cache->config.writeback = config->writeback;
}

static bool needs_rebuild(const struct cache_config *old, const struct cache_config *new)
{
	return old->policy.type != new->policy.type || old->policy.variant != new->policy.variant ||
	       old->size_bytes != new->size_bytes || old->learning_rate != new->learning_rate ||
	       old->ghost_ratio != new->ghost_ratio;
}

int cache_reconfigure(struct cache *cache, const struct cache_config *config, const float *model,
		      size_t model_size)
{
	struct rebuild rebuild = { .config = *config };
	int result = 0;

	rebuild.config.size_bytes -= config->size_bytes % config->block_bytes;

	bool rebuilds = model || needs_rebuild(&cache->config, &rebuild.config);

	if (rebuilds &&
	    (!(rebuild.frames = frames_create(config->size_bytes >> cache->block_shift)) ||
	     !(rebuild.policy = frames_create_policy(rebuild.frames, config)) ||
	     !(rebuild.guesser = blocks_create(rebuild.frames->count))))
		result = -ENOMEM;
	else if (model && !policy_load_model(rebuild.policy, model, model_size))
		result = -EINVAL;
	/* Most of the writing back is done while others can still work. */
	if (!result && rebuild.config.size_bytes < cache->config.size_bytes)
		cache_sync(cache);

	cache_lock(cache);
	if (!result && rebuilds) {
		pause_everyone(cache);
		result = rebuild_paused(cache, &rebuild, model);
		cache->paused = cache->halted = false;
	}
	if (!result)
		take_config(cache, &rebuild.config);
	cache_wake_flusher(cache);
	pthread_cond_signal(&cache->tutor_wake);
	cache_wake(cache);
	cache_unlock(cache);
	policy_destroy(rebuild.policy);
	frames_destroy(rebuild.frames);
	blocks_destroy(rebuild.guesser);
	free(rebuild.movers);
	return result;
}
