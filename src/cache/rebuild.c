/*
 * Changing a running cache. For another size or policy the cache is sealed, and the blocks that
 * stay move below the new size and are handed, with their notes, to a new policy. Reads go on
 * throughout, and the lock is held only for a slice at a time.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "cache/frames.h"
#include "cache/hits.h"
#include "cache/writeback.h"

/* How long a pause first waits for the requests under way. */
#define PATIENCE_NS (250 * NS_PER_MS)

/* How long the lock is held at a time, and how much memory is given back at a time. */
#define SLICE_NS (500 * NS_PER_US)
#define RELEASE_BYTES (8 * MIB)

struct mover {
	struct policy_note note;
	uint32_t frame;
	bool is_dirty;
};

struct rebuild {
	struct cache_config config;
	struct frames *frames;
	struct policy *policy;
	struct block_guesser *guesser;
	struct mover *movers;
	uint32_t count, steps;
	int64_t slice_end_ns;
};

/* A mutex is not fair, so those who wait for it need a moment to get it. */
static void take_step(struct cache *cache, struct rebuild *rebuild)
{
	if (++rebuild->steps % 16 || now_ns() < rebuild->slice_end_ns)
		return;
	cache_unlock(cache);
	usleep(1);
	cache_lock(cache);
	rebuild->slice_end_ns = now_ns() + SLICE_NS;
}

static int best_first(const void *a, const void *b)
{
	const struct mover *x = a, *y = b;

	return x->is_dirty != y->is_dirty ? COMPARE(y->is_dirty, x->is_dirty)
					  : COMPARE(y->note.score, x->note.score);
}

static int oldest_first(const void *a, const void *b)
{
	return COMPARE(((const struct mover *)b)->note.age, ((const struct mover *)a)->note.age);
}

/* With no lock. Lists the blocks, those that will stay first. */
static void choose(struct cache *cache, struct rebuild *rebuild, uint32_t end)
{
	for (uint32_t frame = 0; frame < end; frame++) {
		const struct frame *state = &cache->frames->at[frame];

		if (!state->file)
			continue;

		struct mover mover = { .frame = frame, .is_dirty = state->flags & FRAME_DIRTY };

		if (cache->policy->frames[frame].resident)
			mover.note = policy_describe(cache->policy, frame);
		mover.note.key = frame_key(state);
		rebuild->movers[rebuild->count++] = mover;
	}
	if (rebuild->count > rebuild->frames->count)
		qsort(rebuild->movers, rebuild->count, sizeof(struct mover), best_first);
	qsort(rebuild->movers, MIN(rebuild->count, rebuild->frames->count), sizeof(struct mover),
	      oldest_first);
}

/* Those above the new size are thrown away. One that a reader has yet to leave comes soon. */
static uint32_t take_hole(struct cache *cache, struct rebuild *rebuild)
{
	for (;; take_step(cache, rebuild)) {
		uint32_t frame = pool_take(&cache->frames->pool, cache->frames->links);

		if (frame < rebuild->frames->count)
			return frame;
		if (frame == NONE)
			cache_wait(cache);
	}
}

static void compact(struct cache *cache, struct rebuild *rebuild)
{
	for (; rebuild->count > rebuild->frames->count; take_step(cache, rebuild))
		frame_free(cache, rebuild->movers[--rebuild->count].frame);
	for (struct mover *mover = rebuild->movers; mover < rebuild->movers + rebuild->count;
	     mover++, take_step(cache, rebuild)) {
		if (mover->frame < rebuild->frames->count)
			continue;

		uint32_t hole = take_hole(cache, rebuild);

		frame_move(cache, mover->frame, hole);
		mover->frame = hole;
	}
}

/* With no lock. */
static void fill_policy(struct cache *cache, struct rebuild *rebuild)
{
	struct policy *old = cache->policy;
	bool same = old->type == rebuild->policy->type;
	struct policy_note note;

	for (uint32_t slot = 0; same && slot < old->ghost_slots; slot++)
		if (policy_describe_ghost(old, slot, &note))
			policy_restore(rebuild->policy, NONE, &note);
	for (struct mover *mover = rebuild->movers; mover < rebuild->movers + rebuild->count;
	     mover++) {
		mover->note.memo = same ? mover->note.memo : 0;
		policy_restore(rebuild->policy, mover->frame, &mover->note);
		if (mover->is_dirty)
			policy_dirty(rebuild->policy, mover->frame,
				     rebuild->frames->nodes[mover->frame].key);
	}
}

/* Leaves the old frames and policy in `rebuild`, to be freed with no lock held. */
static void install(struct cache *cache, struct rebuild *rebuild)
{
	struct frames old_frames = *cache->frames;
	struct policy *old_policy = cache->policy;
	struct block_guesser *old_guesser = cache->guesser;

	/* By value: a thread that waits to enter may already hold the address. */
	*cache->frames = *rebuild->frames;
	cache->policy = rebuild->policy;
	cache->guesser = rebuild->guesser;
	*rebuild->frames = old_frames;
	rebuild->policy = old_policy;
	rebuild->guesser = old_guesser;
}

/* Waits for those who are in frames with no lock, and lets others in again. */
static void let_readers_leave(struct cache *cache)
{
	hits_halt(cache);
	cache->halted = false;
}

static void rebuild_sealed(struct cache *cache, struct rebuild *rebuild)
{
	struct frames *frames = cache->frames;
	uint32_t end = frames->pool.fresh;

	for (uint32_t frame = 0; frame < end; frame++, take_step(cache, rebuild)) {
		if (frames->at[frame].flags & FRAME_AHEAD)
			frame_free(cache, frame);
		frame_reprieve(cache, frame, false);
	}
	let_readers_leave(cache);
	cache_unlock(cache);
	choose(cache, rebuild, end);
	cache_lock(cache);
	compact(cache, rebuild);
	let_readers_leave(cache);
	cache_unlock(cache);
	frames_inherit(rebuild->frames, frames);
	blocks_inherit(rebuild->guesser, cache->guesser);
	fill_policy(cache, rebuild);
	cache_lock(cache);
	hits_halt(cache);
	hits_drain(cache);
	install(cache, rebuild);
}

static bool grow_mapping(struct cache *cache, size_t bytes)
{
	hits_halt(cache);

	char *data = mremap(cache->data, cache->mapped_bytes, bytes, MREMAP_MAYMOVE);

	if (data != MAP_FAILED) {
		cache->data = data;
		cache->mapped_bytes = bytes;
	}
	cache->halted = false;
	return data != MAP_FAILED;
}

/* With no lock. In pieces, because the kernel holds up the whole process meanwhile. */
static void release(char *start, size_t bytes)
{
	for (size_t done = 0; done < bytes; done += RELEASE_BYTES)
		munmap(start + done, MIN(bytes - done, RELEASE_BYTES));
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
	hits_drain(cache);
	cache->sealed = true;
	cache_wake(cache);
	while (cache->passers)
		cache_wait(cache);
	rebuild->movers = calloc(pool_used(&cache->frames->pool) + 1, sizeof(struct mover));
	if (!rebuild->movers || (bytes > cache->mapped_bytes && !grow_mapping(cache, bytes)))
		return -ENOMEM;
	if (!has_model && cache->policy->type == rebuild->policy->type)
		policy_load_model(rebuild->policy, cache->policy->model, cache->policy->model_size);
	rebuild_sealed(cache, rebuild);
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
	else if (model && !policy_inherit_model(rebuild.policy, model, model_size))
		result = -EINVAL;
	/* Most of the writing back is done while others can still work. */
	if (!result && rebuild.config.size_bytes < cache->config.size_bytes)
		cache_sync(cache);

	cache_lock(cache);
	if (!result && rebuilds) {
		pause_everyone(cache);
		result = rebuild_paused(cache, &rebuild, model);
		cache->paused = cache->sealed = false;
		cache->halted = false;
	}
	size_t spare_bytes = result ? 0 : cache->mapped_bytes - rebuild.config.size_bytes;

	cache->mapped_bytes -= spare_bytes;
	if (!result)
		take_config(cache, &rebuild.config);
	cache_wake_flusher(cache);
	pthread_cond_signal(&cache->tutor_wake);
	cache_wake(cache);
	cache_unlock(cache);
	release(cache->data + cache->mapped_bytes, spare_bytes);
	policy_destroy(rebuild.policy);
	frames_destroy(rebuild.frames);
	blocks_destroy(rebuild.guesser);
	free(rebuild.movers);
	return result;
}
