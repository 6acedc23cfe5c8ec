/* Frames: finding them, making room, and moving them between their states. */
#include "cache/frames.h"

#include <stdlib.h>
#include <string.h>

/* With no lock, a chain can seem to have no end. */
enum { UNLOCKED_STEPS = 16 };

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
	index_init(&frames->index, &frames->arena, count);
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

void frames_inherit(struct frames *frames, const struct frames *old)
{
	frames->pool.fresh = MIN(old->pool.fresh, frames->count);
	frames->waiting = old->waiting;
	frames->dirty_count = old->dirty_count;
	for (uint32_t frame = 0; frame < frames->pool.fresh; frame++) {
		const struct frame *state = &old->at[frame];

		if (!state->file) {
			pool_give(&frames->pool, frames->links, frame);
			continue;
		}
		frames->at[frame] = (struct frame){ state->file,  state->block, state->written,
						    state->owner, state->flags, .gate = GATE_OPEN };
		frames->file_links[frame] = old->file_links[frame];
		if (state->flags & FRAME_DIRTY)
			frames->nodes[frame] = old->nodes[frame];
		index_add(&frames->index, frame_key(state), frame);
	}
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

static bool holds(const struct frame *state, const struct cache_file *file, uint64_t block)
{
	return state->file == file && state->block == block;
}

static uint32_t search(const struct frames *frames, const struct cache_file *file, uint64_t block,
		       uint32_t steps)
{
	uint32_t frame = index_first(&frames->index, file->key + block);

	while (frame != NONE && !holds(&frames->at[frame], file, block))
		frame = --steps ? index_next(&frames->index, frame) : NONE;
	return frame;
}

uint32_t frame_find(const struct cache *cache, const struct cache_file *file, uint64_t block)
{
	return search(cache->frames, file, block, UINT32_MAX);
}

bool frames_have_key(const struct cache *cache, uint64_t key)
{
	uint32_t frame = index_first(&cache->frames->index, key);

	while (frame != NONE && frame_key(&cache->frames->at[frame]) != key)
		frame = index_next(&cache->frames->index, frame);
	return frame != NONE;
}

uint32_t frame_enter(struct cache *cache, const struct cache_file *file, uint64_t block)
{
	uint32_t frame = search(cache->frames, file, block, UNLOCKED_STEPS);

	if (frame == NONE)
		return NONE;

	struct frame *state = &cache->frames->at[frame];
	uint16_t gate = state->gate;

	do {
		if (!(gate & GATE_OPEN))
			return NONE;
	} while (!atomic_compare_exchange_weak(&state->gate, &gate, gate + 1));
	if (holds(state, file, block))
		return frame;
	frame_leave(cache, frame);
	return NONE;
}

void frame_leave(struct cache *cache, uint32_t frame)
{
	if (--cache->frames->at[frame].gate != GATE_PINNED)
		return;
	cache_lock(cache);
	cache->frames->at[frame].gate = 0;
	frame_unpin(cache, frame);
	cache_wake(cache);
	cache_unlock(cache);
}

void frame_open_gate(struct cache *cache, uint32_t frame)
{
	struct frame *state = &cache->frames->at[frame];

	if (!state->gate && cache->policy->frames[frame].resident &&
	    !(state->flags & (FRAME_FILLING | FRAME_MODIFYING)))
		atomic_store_explicit(&state->gate, GATE_OPEN, memory_order_release);
}

void frame_close_gate(struct cache *cache, uint32_t frame)
{
	_Atomic uint16_t *word = &cache->frames->at[frame].gate;
	uint16_t gate = *word;

	do {
		if (!(gate & GATE_OPEN))
			return;
	} while (!atomic_compare_exchange_weak(
		word, &gate, gate == GATE_OPEN ? 0 : gate ^ (GATE_OPEN | GATE_PINNED)));
	cache->frames->pins[frame] += gate != GATE_OPEN;
}

void frame_attach(struct cache *cache, uint32_t frame, struct cache_file *file, uint64_t block)
{
	struct frame *state = &cache->frames->at[frame];

	atomic_store_explicit(&state->block, block, memory_order_release);
	atomic_store_explicit(&state->file, file, memory_order_release);
	state->written = state->owner = state->flags = 0;
	index_add(&cache->frames->index, file->key + block, frame);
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
	if (!cache->sealed)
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

	frame_close_gate(cache, frame);
	if (cache->policy->frames[frame].resident)
		policy_drop(cache->policy, frame);
	if (frames->at[frame].flags & FRAME_DIRTY)
		forget_dirt(cache, frame);
	frame_reprieve(cache, frame, false);
	index_remove(&frames->index, frame_key(&frames->at[frame]), frame);
	list_remove(&file->clean, frames->file_links, frame);
	/* The block stays, or a reader who is inside could take it for another. */
	atomic_store_explicit(&frames->at[frame].file, NULL, memory_order_release);
	frames->at[frame].flags = 0;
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

void frame_move(struct cache *cache, uint32_t from, uint32_t to)
{
	struct frames *frames = cache->frames;
	const struct frame *state = &frames->at[from];

	memcpy(frame_data(cache, to), frame_data(cache, from), cache->config.block_bytes);
	frame_attach(cache, to, state->file, state->block);
	frames->at[to].written = state->written;
	frames->at[to].owner = state->owner;
	if (state->flags & FRAME_DIRTY)
		frame_set_dirty(cache, to, frames->nodes[from].key);
	frames->at[to].gate = GATE_OPEN;
	frame_free(cache, from);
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
			frame_free(cache, frame);
			continue;
		}
		frame_close_gate(cache, frame);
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
