/* Frames: finding them, making room, and moving them between their states. */
#include "cache/frames.h"

#include <stdlib.h>

struct frames *frames_create(uint32_t count)
{
	struct frames *frames = calloc(1, sizeof(*frames));

	if (!frames)
		return NULL;
	frames->count = frames->pool.limit = count;
	ARENA_NEW(&frames->arena, frames->at, count);
	ARENA_NEW(&frames->arena, frames->pins, count);
	ARENA_NEW(&frames->arena, frames->file_links, count);
	ARENA_NEW(&frames->arena, frames->links, count);
	ARENA_NEW(&frames->arena, frames->nodes, count);
	keymap_init(&frames->map, &frames->arena, count);
	if (!frames->arena.failed)
		return frames;
	frames_destroy(frames);
	return NULL;
}

struct policy *frames_create_policy(const struct frames *frames, const struct cache_config *config)
{
	struct policy_config wanted = {
		.frames = frames->count,
		.pins = frames->pins,
		.learning_rate = config->learning_rate,
		.ghost_ratio = config->ghost_ratio,
		.variant = config->policy.variant,
	};

	return policy_create(config->policy.type, &wanted);
}

void frames_destroy(struct frames *frames)
{
	if (frames)
		arena_free(&frames->arena);
	free(frames);
}

static uint32_t doomed_limit(const struct cache *cache)
{
	return MAX(cache->frames->count / 16, 2);
}

bool frames_many_doomed(const struct cache *cache)
{
	const struct frames *frames = cache->frames;

	return frames->doomed.count &&
	       (frames->doomed_count >= doomed_limit(cache) / 2 || !cache->policy->resident);
}

bool frames_many_dirty(const struct cache *cache)
{
	return cache->frames->dirty_count >= dirty_limit(cache) - dirty_limit(cache) / 16;
}

static void notify_flusher(struct cache *cache)
{
	bool first = cache->oldest_ns == NEVER;

	if (first)
		cache->oldest_ns = now_ns();
	if (cache->flusher_sleeps &&
	    (first || frames_many_dirty(cache) || frames_many_doomed(cache)))
		cache_wake_flusher(cache);
}

uint32_t frame_find(const struct cache *cache, const struct cache_file *file, uint64_t block)
{
	const struct frames *frames = cache->frames;
	uint32_t frame = keymap_find(&frames->map, file->key + block);

	while (frame != NONE && frames->at[frame].file != file)
		frame = keymap_find_next(&frames->map, frame);
	return frame;
}

void frame_attach(struct cache *cache, uint32_t frame, struct cache_file *file, uint64_t block)
{
	cache->frames->at[frame] = (struct frame){ .file = file, .block = block };
	keymap_add(&cache->frames->map, file->key + block, frame);
	list_push(&file->clean, cache->frames->file_links, frame);
}

static struct ordset *queue_of(struct frames *frames, uint32_t frame)
{
	return frames->at[frame].flags & FRAME_DOOMED ? &frames->doomed : &frames->waiting;
}

static bool is_queued(const struct frame *state)
{
	return !(state->flags & FRAME_WRITING) && !state->file->parked;
}

static void enqueue(struct frames *frames, uint32_t frame)
{
	if (is_queued(&frames->at[frame]))
		ordset_add(queue_of(frames, frame), frames->nodes, frame, frames->nodes[frame].key);
}

static void dequeue(struct frames *frames, uint32_t frame)
{
	if (is_queued(&frames->at[frame]))
		ordset_remove(queue_of(frames, frame), frames->nodes, frame);
}

void frames_park(struct cache *cache, struct cache_file *file, bool parked)
{
	struct frames *frames = cache->frames;

	if (file->parked == parked || !file->dirty.count)
		return;
	file->parked = false;
	list_for_each(frame, &file->dirty, frames->file_links)
		(parked ? dequeue : enqueue)(frames, frame);
	file->parked = parked;
	if (!parked)
		cache->oldest_ns = MIN(cache->oldest_ns, now_ns() - NS_PER_S);
	cache_wake_flusher(cache);
}

void frame_set_writing(struct cache *cache, uint32_t frame, bool writing)
{
	struct frames *frames = cache->frames;

	dequeue(frames, frame);
	frames->at[frame].flags &= ~FRAME_WRITING;
	frames->at[frame].flags |= writing ? FRAME_WRITING : 0;
	enqueue(frames, frame);
}

static void toggle_doomed(struct frames *frames, uint32_t frame)
{
	struct frame *state = &frames->at[frame];
	int step = state->flags & FRAME_DOOMED ? -1 : 1;

	dequeue(frames, frame);
	state->flags ^= FRAME_DOOMED;
	enqueue(frames, frame);
	frames->doomed_count += step;
	state->file->doomed += step;
}

/* Readies a frame that is AHEAD or DOOMED for the policy, or to be freed. */
void frame_reprieve(struct cache *cache, uint32_t frame, bool is_wanted)
{
	struct frames *frames = cache->frames;

	if (frames->at[frame].flags & FRAME_DOOMED)
		toggle_doomed(frames, frame);
	if (frames->at[frame].flags & FRAME_AHEAD) {
		list_remove(&frames->ahead, frames->links, frame);
		cache->guesses[frames->at[frame].guess].used += is_wanted;
		cache->guesses[frames->at[frame].guess].wasted += !is_wanted;
		blocks_settle(cache->guesser, is_wanted);
	}
	frames->at[frame].flags &= ~FRAME_AHEAD;
}

void frame_set_dirty(struct cache *cache, uint32_t frame, uint64_t address)
{
	struct frames *frames = cache->frames;
	struct cache_file *file = frames->at[frame].file;

	if (frames->at[frame].flags & FRAME_DIRTY)
		return;
	if (!file->dirty.count) {
		LIST_INSERT_HEAD(&cache->dirty_files, file, dirty_entry);
		cache->dirty_file_count++;
	}
	list_move(&file->clean, &file->dirty, frames->file_links, frame);
	frames->at[frame].flags |= FRAME_DIRTY;
	frames->nodes[frame].key = address;
	frames->dirty_count++;
	enqueue(frames, frame);
	policy_dirty(cache->policy, frame, address);
	notify_flusher(cache);
}

static void forget_dirt(struct cache *cache, uint32_t frame)
{
	struct frames *frames = cache->frames;
	struct cache_file *file = frames->at[frame].file;

	frame_reprieve(cache, frame, false);
	dequeue(frames, frame);
	frames->at[frame].flags &= ~(FRAME_DIRTY | FRAME_WRITING);
	frames->dirty_count--;
	list_move(&file->dirty, &file->clean, frames->file_links, frame);
	if (file->dirty.count)
		return;
	LIST_REMOVE(file, dirty_entry);
	cache->dirty_file_count--;
	cache->failing_files -= file->failing != 0;
	file->failing = 0;
	file->parked = false;
}

static void detach(struct cache *cache, uint32_t frame)
{
	struct frames *frames = cache->frames;
	struct cache_file *file = frames->at[frame].file;

	if (cache->policy->frames[frame].resident)
		policy_drop(cache->policy, frame);
	if (frames->at[frame].flags & FRAME_DIRTY)
		forget_dirt(cache, frame);
	frame_reprieve(cache, frame, false);
	keymap_remove(&frames->map, frame);
	list_remove(&file->clean, frames->file_links, frame);
	frames->at[frame] = (struct frame){ 0 };
	file_collect(file);
}

void frame_free(struct cache *cache, uint32_t frame)
{
	detach(cache, frame);
	if (cache->frames->pins[frame])
		cache->frames->at[frame].flags = FRAME_GONE;
	else
		pool_give(&cache->frames->pool, cache->frames->links, frame);
}

void frame_set_clean(struct cache *cache, uint32_t frame)
{
	if (cache->frames->at[frame].flags & FRAME_DOOMED) {
		frame_free(cache, frame);
		return;
	}
	forget_dirt(cache, frame);
	policy_clean(cache->policy, frame);
}

void frame_unpin(struct cache *cache, uint32_t frame)
{
	struct frames *frames = cache->frames;

	if (--frames->pins[frame] || !(frames->at[frame].flags & FRAME_GONE))
		return;
	frames->at[frame].flags = 0;
	pool_give(&frames->pool, frames->links, frame);
}

/* Whether enough frames are on their way out. Those that cannot be written do not count. */
static bool enough_doomed(const struct cache *cache)
{
	uint32_t doomed = cache->frames->doomed_count;

	if (doomed >= doomed_limit(cache) && cache->failing_files)
		for (struct cache_file *file = LIST_FIRST(&cache->dirty_files); file;
		     file = LIST_NEXT(file, dirty_entry))
			doomed -= file->failing ? file->doomed : 0;
	return doomed >= doomed_limit(cache);
}

bool frames_starved(const struct cache *cache)
{
	return pool_used(&cache->frames->pool) == cache->frames->count && enough_doomed(cache);
}

/* The oldest frame of readahead, if there are too many or the policy could use the room. */
static uint32_t stale_ahead(const struct cache *cache, bool desperate)
{
	const struct frames *frames = cache->frames;
	uint32_t first = list_first(&frames->ahead);

	/* An AHEAD frame has no address; its node holds the policy's time when it was read. */
	if (first == NONE ||
	    !(desperate || blocks_is_stale(cache->guesser, frames->ahead.count,
					   cache->policy->now - frames->nodes[first].key)))
		return NONE;
	/* One that is still on its way is not stale, and neither are those after it. */
	return desperate	     ? policy_oldest(cache->policy, &frames->ahead, frames->links)
	       : frames->pins[first] ? NONE
				     : first;
}

uint32_t frame_take(struct cache *cache)
{
	struct frames *frames = cache->frames;
	uint32_t frame;

	while ((frame = pool_take(&frames->pool, frames->links)) == NONE) {
		frame = stale_ahead(cache, false);
		if (frame == NONE && !enough_doomed(cache)) {
			frame = policy_evict(cache->policy);
			COUNT(cache, evictions, frame != NONE);
			frame = frame == NONE ? stale_ahead(cache, true) : frame;
		}
		if (frame == NONE)
			break;
		if (!(frames->at[frame].flags & FRAME_DIRTY)) {
			detach(cache, frame);
			break;
		}
		toggle_doomed(frames, frame);
		notify_flusher(cache);
	}
	return frame;
}

uint32_t frame_take_ahead(struct cache *cache, struct cache_file *file, uint64_t block,
			  enum guess_kind kind)
{
	struct frames *frames = cache->frames;
	uint32_t frame = list_first(&frames->ahead);

	if (frame != NONE && frames->ahead.count >= blocks_most_ahead(frames->count)) {
		if (frames->pins[frame])
			return NONE;
		frame_free(cache, frame);
	}
	if ((frame = frame_take(cache)) == NONE)
		return NONE;
	frame_attach(cache, frame, file, block);
	frames->at[frame].flags = FRAME_AHEAD;
	frames->at[frame].guess = kind;
	frames->nodes[frame].key = cache->policy->now;
	list_push(&frames->ahead, frames->links, frame);
	cache->guesses[kind].fetched++;
	return frame;
}

static void drop_listed(struct cache *cache, const struct list *list, uint64_t first, uint64_t end)
{
	for (uint32_t frame = list_first(list), next; frame != NONE; frame = next) {
		uint64_t block = cache->frames->at[frame].block;

		next = cache->frames->file_links[frame].next;
		if (block >= first && block < end)
			frame_free(cache, frame);
	}
}

/* The file is frozen, and quiet if `dirty_too`. It walks the range or the file's frames. */
void frames_drop_range(struct cache *cache, struct cache_file *file, uint64_t first, uint64_t end,
		       bool dirty_too)
{
	end = MIN(end, divide_up(file->size, cache->config.block_bytes));
	if (first < end && end - first > file->clean.count + file->dirty.count) {
		drop_listed(cache, &file->clean, first, end);
		if (dirty_too)
			drop_listed(cache, &file->dirty, first, end);
		return;
	}
	for (uint64_t block = first; block < end; block++) {
		uint32_t frame = frame_find(cache, file, block);

		if (frame != NONE && (dirty_too || !(cache->frames->at[frame].flags & FRAME_DIRTY)))
			frame_free(cache, frame);
	}
}

void frames_drop_bytes(struct cache *cache, struct cache_file *file, uint64_t offset,
		       uint64_t bytes)
{
	if (bytes)
		frames_drop_range(cache, file, offset >> cache->block_shift,
				  divide_up(offset + bytes, cache->config.block_bytes), false);
}
