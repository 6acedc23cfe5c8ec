/* The cache's invariants, for tests to call after every step. */
#include "cache/frames.h"

static const char *check_frame(const struct cache *cache, uint32_t frame)
{
	const struct frame *state = &cache->frames->at[frame];
	const struct policy_frame *known = &cache->policy->frames[frame];
	uint8_t flags = state->flags;

	if (frame_find(cache, state->file, state->block) != frame)
		return "a frame cannot be found";
	if (known->resident + !!(flags & FRAME_AHEAD) + !!(flags & FRAME_DOOMED) != 1)
		return "a frame is not in exactly one place";
	if (state->gate & GATE_OPEN &&
	    (!known->resident || flags & (FRAME_FILLING | FRAME_MODIFYING)))
		return "a gate is open that should not be";
	if (flags & (FRAME_WRITING | FRAME_DOOMED) && !(flags & FRAME_DIRTY))
		return "a clean frame is being written";
	if (flags & (FRAME_FILLING | FRAME_MODIFYING))
		return cache->frames->pins[frame] ? NULL : "a changing frame is not pinned";
	if (known->resident && known->dirty != !!(flags & FRAME_DIRTY))
		return "the policy is wrong about a frame being dirty";
	if (state->block << cache->block_shift >= state->file->size)
		return "a frame lies beyond the end of its file";
	return NULL;
}

const char *cache_check(struct cache *cache)
{
	const struct frames *frames = cache->frames;
	uint32_t used = 0, dirty = 0, queued = 0, doomed = 0;
	const char *fault = NULL;

	cache_lock_unsealed(cache);
	for (uint32_t frame = 0; frame < frames->pool.fresh && !fault; frame++) {
		uint8_t flags = frames->at[frame].flags;

		used += frames->at[frame].file || flags & FRAME_GONE;
		dirty += !!(flags & FRAME_DIRTY);
		doomed += !!(flags & FRAME_DOOMED);
		queued += (flags & (FRAME_DIRTY | FRAME_WRITING)) == FRAME_DIRTY &&
			  !(frames->at[frame].file && frames->at[frame].file->parked);
		if (frames->at[frame].file)
			fault = check_frame(cache, frame);
		if (frames->pins[frame] && !cache->users && !cache->passers &&
		    !frames->at[frame].gate)
			fault = "a pin was left behind";
	}
	if (!fault && (used != pool_used(&frames->pool) || dirty != frames->dirty_count ||
		       doomed != frames->doomed_count ||
		       queued != frames->waiting.count + frames->doomed.count))
		fault = "a count of frames is wrong";
	cache_unlock(cache);
	return fault;
}
