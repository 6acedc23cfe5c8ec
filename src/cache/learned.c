/* Handing out and taking back models, notes on blocks, and ghosts. */
#include "cache/learned.h"

#include <sched.h>
#include <stdlib.h>
#include <string.h>

#include "cache/frames.h"
#include "cache/hits.h"
#include "cache/load.h"

/* Reading through a short gap costs a hard disk less than a seek does. */
enum { GAP_BYTES = 64 << 10, BATCH_RUNS = 8 };

static int export_file(struct cache *cache, const struct cache_sink *sink, struct cache_file *file)
{
	struct cache_file_name name;
	uint64_t key = file->key;

	file_describe(file, &name);
	file->export_mark = cache->export_mark;
	cache_unlock(cache);

	int result = sink->file(sink->context, key, &name.identity, name.path);

	cache_lock_unsealed(cache);
	return result;
}

static int export_notes(struct cache *cache, const struct cache_sink *sink, bool ghosts)
{
	struct policy_note notes[LEARNED_SLICE];
	size_t count = 0;
	int result = 0;

	for (uint32_t at = 0; !result; at++) {
		bool done = at >= (ghosts ? cache->policy->ghost_slots : cache->frames->pool.fresh);

		if (!done && ghosts) {
			count += policy_describe_ghost(cache->policy, at, &notes[count]);
		} else if (!done && cache->policy->frames[at].resident) {
			struct cache_file *file = cache->frames->at[at].file;

			notes[count++] = policy_describe(cache->policy, at);
			if (file->export_mark != cache->export_mark)
				result = export_file(cache, sink, file);
		}
		if (!result && (done || (at + 1) % LEARNED_SLICE == 0)) {
			cache_unlock(cache);
			result = count ? sink->notes(sink->context, notes, count, ghosts) : 0;
			sched_yield(); /* a hit may be waiting for this processor */
			count = 0;
			cache_lock_unsealed(cache);
		}
		if (done)
			break;
	}
	return result;
}

int cache_export(struct cache *cache, const struct cache_sink *sink)
{
	cache_lock_unsealed(cache);
	hits_drain(cache);
	cache->export_mark++;

	int result = export_notes(cache, sink, false);

	result = result ? result : export_notes(cache, sink, true);
	cache_unlock(cache);
	return result;
}

int cache_export_trail(struct cache *cache, uint64_t most,
		       int (*take)(void *context, const uint64_t *items, size_t count),
		       void *context)
{
	uint64_t items[LEARNED_SLICE];
	int result = 0;

	cache_lock_unsealed(cache);

	uint64_t end = cache->guesser->trail.end, place = end - MIN(end, most);

	for (size_t count = 1; count && !result;) {
		const struct trail *trail = &cache->guesser->trail;

		place = MAX(place, trail_start(trail));
		for (count = 0; count < LEARNED_SLICE && place < MIN(end, trail->end); count++)
			items[count] = trail_item(trail, place++);
		cache_unlock(cache);
		result = count ? take(context, items, count) : 0;
		cache_lock_unsealed(cache);
	}
	cache_unlock(cache);
	return result;
}

void cache_restore_trail(struct cache *cache, const uint64_t *items, size_t count)
{
	cache_lock_unsealed(cache);
	for (size_t i = 0; i < count; i++)
		trail_append(&cache->guesser->trail, items[i]);
	cache_unlock(cache);
}

float *cache_copy_model(struct cache *cache, struct policy_choice *owner, size_t *size)
{
	cache_lock_unsealed(cache);
	*owner = cache->config.policy;
	*size = cache->policy->model_size;

	float *copy = *size ? malloc(*size * sizeof(*copy)) : NULL;

	if (copy)
		memcpy(copy, cache->policy->model, *size * sizeof(*copy));
	cache_unlock(cache);
	return copy;
}

void cache_restore_ghosts(struct cache *cache, const struct policy_type *type,
			  const struct policy_note *notes, size_t count)
{
	cache_lock_unsealed(cache);
	for (size_t i = 0; i < count && cache->policy->type == type; i++)
		if (!frames_have_key(cache, notes[i].key))
			policy_restore(cache->policy, NONE, &notes[i]);
	cache_unlock(cache);
}

size_t cache_restore_blocks(struct cache *cache, struct cache_file *file,
			    const struct policy_note *notes, size_t count)
{
	struct worker *worker = worker_get(cache);
	uint32_t gap = GAP_BYTES >> cache->block_shift, slots = 0, runs = 0;
	uint64_t run_first = 0, next = 0;
	size_t taken = 0;

	if (!worker)
		return 0;
	cache_lock_unsealed(cache);
	file_enter(cache, file);
	for (; taken < count && slots < WORKER_SLOTS; taken++) {
		struct policy_note note = notes[taken];
		uint64_t block = (uint32_t)note.key;

		if (block << cache->block_shift >= file->size ||
		    frame_find(cache, file, block) != NONE)
			continue;
		if (!runs || block - next > gap || block - run_first >= run_blocks(cache)) {
			if (runs++ == BATCH_RUNS)
				break;
			run_first = block;
		}

		uint32_t frame = pool_take(&cache->frames->pool, cache->frames->links);

		if (frame == NONE)
			break;
		next = block + 1;
		note.key = file->key + block;
		frame_attach(cache, frame, file, block);
		policy_restore(cache->policy, frame, &note);
		worker->slots[slots++] = slot_for_filling(cache, frame);
	}
	if (!load_slots(cache, worker, file, &file->io, worker->slots, slots, gap))
		COUNT(cache, restored_blocks, slots);
	slots_unpin(cache, worker->slots, slots);
	file_leave(cache, file);
	cache_unlock(cache);
	return taken;
}
