/* Frames that are the policy's, or are fetched ahead. */
#include "sim/fetcher.h"

/* As the mount's readahead option has it by default. */
#define WINDOW_BYTES (4 * MIB)

static void leave_ahead(struct fetcher *fetcher, uint32_t frame, bool was_used)
{
	list_remove(&fetcher->ahead, fetcher->links, frame);
	fetcher->guessed[frame].is_ahead = false;
	blocks_settle(fetcher->guesser, was_used);
}

static uint32_t take_frame(struct fetcher *fetcher, uint64_t key)
{
	struct policy *policy = fetcher->policy;
	uint32_t frames = policy->config.frames, frame = list_first(&fetcher->ahead);

	if (fetcher->used < frames) {
		frame = fetcher->used++;
	} else {
		if (frame != NONE && (!policy->resident ||
				      blocks_is_stale(fetcher->guesser, fetcher->ahead.count,
						      policy->now - fetcher->guessed[frame].at)))
			leave_ahead(fetcher, frame, false);
		else
			fetcher->events.evicted(fetcher->events.context,
						&policy->frames[frame = policy_evict(policy)]);
		keymap_remove(&fetcher->map, frame);
	}
	keymap_add(&fetcher->map, key, frame);
	return frame;
}

static bool fetch(void *context, uint64_t key, uint32_t blocks, enum guess_kind kind)
{
	struct fetcher *fetcher = context;

	(void)kind;
	for (uint64_t end = key + blocks; key < end; key++) {
		if (keymap_find(&fetcher->map, key) != NONE)
			continue;

		uint32_t frame = take_frame(fetcher, key);

		fetcher->guessed[frame] = (struct guessed){ fetcher->policy->now, true };
		list_push(&fetcher->ahead, fetcher->links, frame);
		fetcher->events.fetched(fetcher->events.context, key);
	}
	return true;
}

bool fetcher_init(struct fetcher *fetcher, struct arena *arena, struct policy *policy,
		  enum prefetch_mode mode, uint64_t block_bytes,
		  const struct fetcher_events *events)
{
	uint32_t frames = policy->config.frames;

	*fetcher = (struct fetcher){ .policy = policy,
				     .guesser = blocks_create(frames),
				     .host = { fetch, fetcher,
					       MIN(WINDOW_BYTES / block_bytes,
						   blocks_widest_window(frames)),
					       blocks_room(frames) },
				     .events = *events,
				     .repeats = mode == PREFETCH_LEARNED };
	keymap_init(&fetcher->map, arena, frames);
	ARENA_NEW(arena, fetcher->links, frames);
	ARENA_NEW(arena, fetcher->guessed, frames);
	return fetcher->guesser && !arena->failed;
}

void fetcher_free(struct fetcher *fetcher)
{
	blocks_destroy(fetcher->guesser);
}

enum finding fetcher_access(struct fetcher *fetcher, const struct policy_access *access)
{
	uint32_t frame = keymap_find(&fetcher->map, access->key);

	if (frame != NONE && !fetcher->guessed[frame].is_ahead) {
		policy_hit(fetcher->policy, frame, access);
		return FOUND_HIT;
	}
	fetcher->is_news = true;
	policy_miss(fetcher->policy, access);
	if (frame != NONE)
		leave_ahead(fetcher, frame, true);
	policy_insert(fetcher->policy, frame == NONE ? take_frame(fetcher, access->key) : frame,
		      access);
	return frame == NONE ? FOUND_MISSING : FOUND_AHEAD;
}

void fetcher_end_request(struct fetcher *fetcher, const struct policy_access *last)
{
	struct block_request request = { last->key - last->index, UINT64_MAX, last->blocks };

	if (fetcher->is_news && !last->write)
		blocks_see(fetcher->guesser, &request, fetcher->repeats, &fetcher->host);
	fetcher->is_news = false;
}
