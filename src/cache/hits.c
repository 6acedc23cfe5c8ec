/* The lanes, and the read that needs no lock. */
#include "cache/hits.h"

#include <stdlib.h>

#include "cache/access.h"
#include "cache/frames.h"

enum { LANE_HITS = 512, BATCH_HITS = 64 };

#define HALT_POLL_NS (50 * NS_PER_US)

struct hit {
	uint64_t key;
	uint32_t frame, program;
	uint16_t index, blocks;
	uint8_t partial;
	bool unwatched;
};

/* A ring that one thread fills, and the holder of the lock empties. */
struct lane {
	atomic_bool is_taken, is_inside;
	_Atomic uint64_t noted, skipped;
	uint64_t due; /* the count of hits at which to try for the lock again */
	struct hit hits[LANE_HITS];
	_Atomic uint64_t shown;
	uint64_t skipped_counted;
};

static struct lane *take_lane(struct cache *cache)
{
	struct lane *lane = NULL;

	cache_lock(cache);
	for (uint32_t i = 0; i < cache->lane_count && !lane; i++)
		lane = cache->lanes[i]->is_taken ? NULL : cache->lanes[i];
	if (!lane && cache->lane_count < CACHE_LANES && (lane = calloc(1, sizeof(*lane))))
		cache->lanes[cache->lane_count++] = lane;
	if (lane)
		lane->is_taken = true;
	cache_unlock(cache);
	return lane;
}

/* The block may have left since. */
static void show(struct cache *cache, const struct hit *hit)
{
	struct policy *policy = cache->policy;

	if (cache->sealed || hit->frame >= policy->config.frames ||
	    !policy->frames[hit->frame].resident || policy->frames[hit->frame].key != hit->key)
		return;

	struct cache_file *file = cache->frames->at[hit->frame].file;

	file->hits++;
	policy_hit(policy, hit->frame,
		   &(struct policy_access){ .key = hit->key,
					    .index = hit->index,
					    .blocks = hit->blocks,
					    .file = hit->key >> 32,
					    .kind = file->kind,
					    .program = hit->program,
					    .partial = hit->partial,
					    .unwatched = hit->unwatched });
}

static void drain(struct cache *cache, struct lane *lane)
{
	uint64_t end = lane->noted, at = lane->shown, skipped = lane->skipped;

	if (at == end && skipped == lane->skipped_counted)
		return;
	COUNT(cache, hits, end - at + skipped - lane->skipped_counted);
	COUNT(cache, unseen_hits, skipped - lane->skipped_counted);
	lane->skipped_counted = skipped;
	for (uint64_t next = at; next < end; next++)
		__builtin_prefetch(cache->policy->frames + MIN(lane->hits[next % LANE_HITS].frame,
							       cache->policy->config.frames));
	for (; at < end; at++)
		show(cache, &lane->hits[at % LANE_HITS]);
	atomic_store_explicit(&lane->shown, end, memory_order_release);
	if (cache->policy->wants_study)
		pthread_cond_signal(&cache->tutor_wake);
}

void hits_drain(struct cache *cache)
{
	for (uint32_t i = 0; i < cache->lane_count; i++)
		drain(cache, cache->lanes[i]);
}

/* A hit never waits for the policy. What does not fit in its lane is counted, and no more. */
static void note(struct lane *lane, struct access *access, const struct slot *slots,
		 uint64_t block_bytes)
{
	uint64_t noted = lane->noted;
	uint32_t count = MIN(access->facts.blocks, LANE_HITS - (noted - lane->shown));

	for (uint32_t i = 0; i < count; i++) {
		const struct policy_access *facts = &access->facts;

		access_aim(access, access->first + i, block_bytes);
		lane->hits[noted++ % LANE_HITS] =
			(struct hit){ facts->key,    slots[i].frame, facts->program,  facts->index,
				      facts->blocks, facts->partial, facts->unwatched };
	}
	atomic_store_explicit(&lane->noted, noted, memory_order_release);
	if (count < access->facts.blocks)
		lane->skipped += access->facts.blocks - count;
	if (access->request->tally)
		*access->request->tally =
			(struct cache_tally){ access->request->file->key, access->request->bytes,
					      access->facts.blocks, 0 };
}

static bool serve(struct cache *cache, struct lane *lane, struct slot *slots,
		  struct cache_request request, cache_deliver *deliver, void *context)
{
	uint64_t size = request.file->size;

	request.bytes = MIN(request.bytes, size - MIN(request.offset, size));
	if (!request.bytes)
		return false;

	struct access access = access_span(cache, &request);
	uint32_t count = 0, frame;

	while (count < access.facts.blocks &&
	       (frame = frame_enter(cache, request.file, access.first + count)) != NONE)
		slots[count++] = (struct slot){ .data = frame_data(cache, frame), .frame = frame };

	bool is_served = count == access.facts.blocks && request.file->size == size;

	/* Once it has the data, the reader may ask for statistics, or close the file. */
	if (is_served) {
		note(lane, &access, slots, cache->config.block_bytes);
		slots_deliver(cache, slots, &request, deliver, context);
	}
	while (count--)
		frame_leave(cache, slots[count].frame);
	return is_served;
}

bool hits_serve(struct cache *cache, struct worker *worker, const struct cache_request *request,
		cache_deliver *deliver, void *context)
{
	if (!worker->lane && (worker->lane = take_lane(cache)))
		worker->lane_is_taken = &worker->lane->is_taken;

	struct lane *lane = worker->lane;

	if (!lane)
		return false;
	lane->is_inside = true;

	bool is_served =
		!cache->halted && serve(cache, lane, worker->slots, *request, deliver, context);
	uint64_t count = lane->noted + lane->skipped;

	atomic_store_explicit(&lane->is_inside, false, memory_order_release);
	if (count < lane->due)
		return is_served;
	lane->due = count + BATCH_HITS;
	if (!pthread_mutex_trylock(&cache->lock)) {
		drain(cache, lane);
		cache_unlock(cache);
	}
	return is_served;
}

void hits_halt(struct cache *cache)
{
	cache->halted = true;
	for (uint32_t i = 0; i < cache->lane_count; i++)
		while (cache->lanes[i]->is_inside)
			cache_wait_until(cache, now_ns() + HALT_POLL_NS);
}

void hits_free(struct cache *cache)
{
	for (uint32_t i = 0; i < cache->lane_count; i++)
		free(cache->lanes[i]);
}
