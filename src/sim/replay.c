/* The simulator's host for a policy, and its model of a device. */
#include "sim/replay.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "policies/parts/shadow_cache.h"
#include "sim/fetcher.h"
#include "util/progress.h"
#include "util/thread.h"

/* A block's cost on flash, and in memory. */
#define READ_S 100e-6
#define WRITE_S 300e-6
#define MEMORY_S 0.1e-6

/* A seek grows with the root of its length, up to a full stroke of 128 GiB. */
#define SEEK_LEAST_S 0.25e-3
#define SEEK_MOST_S 4e-3
#define STROKE_BYTES 0x1p37

enum { MAX_THREADS = 256 };

/* What an access came to, noted in the timed loop and accounted for after it. */
struct outcome {
	uint64_t victim;
	bool hit, evicted, dirty;
};

struct player {
	struct replay *replay;
	struct shadow_cache shadow;
	struct fetcher fetcher; /* in its place, if anything is fetched ahead */
	struct tier_model tier;
	bool has_waited; /* the request under way */
	struct cursor cursor;
	uint64_t heads[2];     /* reads and writes queue apart, so each has its own */
	uint64_t write_stride; /* one write in this many is plotted */
	struct policy_access accesses[CURSOR_BATCH];
	struct outcome outcomes[CURSOR_BATCH];
};

struct crew {
	struct replay *replays;
	size_t count;
	atomic_size_t next;
	_Atomic uint64_t done;
	uint64_t total;
	atomic_bool failed;
	struct error error;
};

double replay_modelled_s(const struct replay *replay)
{
	return READ_S * (double)replay->read_misses + WRITE_S * (double)replay->writes +
	       MEMORY_S * (double)replay->accesses;
}

static void move_head(struct player *player, bool write, uint64_t block)
{
	uint64_t head = player->heads[write];
	double bytes = (double)(block > head ? block - head : head - block) *
		       (double)player->replay->trace->block_bytes;

	if (block != head)
		player->replay->seek_s += SEEK_LEAST_S + (SEEK_MOST_S - SEEK_LEAST_S) *
								 sqrt(MIN(bytes / STROKE_BYTES, 1));
	player->heads[write] = block + 1;
}

/* Returns whether the tier had all of the block. */
static bool pass_through_tier(struct player *player, uint64_t block, bool write)
{
	struct replay *replay = player->replay;
	uint64_t pages = replay->trace->block_bytes / PAGE_BYTES, missing = 0;

	if (!replay->tier_blocks)
		return false;
	for (uint64_t page = block * pages, left = pages, count; left;
	     left -= count, page += count) {
		count = MIN(left, UNIT_PAGES - page % UNIT_PAGES);
		missing |= tier_model_access(
			&player->tier, page / UNIT_PAGES,
			UINT64_MAX >> (UNIT_PAGES - count) << page % UNIT_PAGES, write);
	}
	replay->tier_hits += !write && !missing;
	replay->tier_writes = player->tier.written / MAX(pages, 1);
	return !missing;
}

static void write_block(struct player *player, uint64_t block)
{
	struct replay *replay = player->replay;

	pass_through_tier(player, block, true);
	replay->write_runs += !replay->writes || block != player->heads[true];
	move_head(player, true, block);
	if (replay->writes++ % player->write_stride)
		return;
	replay->write_addresses[replay->write_count++] =
		(struct point){ (double)replay->accesses, (double)block };
	if (replay->write_count == REPLAY_WRITES) {
		for (size_t i = 0; i < REPLAY_WRITES / 2; i++)
			replay->write_addresses[i] = replay->write_addresses[2 * i];
		replay->write_count /= 2;
		player->write_stride *= 2;
	}
}

static void count_eviction(struct player *player, uint64_t block, bool dirty)
{
	player->replay->clean_evictions += !dirty;
	player->replay->dirty_evictions += dirty;
	if (dirty)
		write_block(player, block);
}

static void read_block(void *context, uint64_t block)
{
	struct player *player = context;

	player->replay->blocks_read++;
	if (pass_through_tier(player, block, false))
		return;
	player->replay->read_misses++;
	move_head(player, false, block);
}

/* As on a mount, a block that was fetched ahead is a miss. */
static void count_access(struct player *player, const struct policy_access *access,
			 enum finding finding)
{
	bool waits = finding == FOUND_MISSING && !access->write;

	player->replay->accesses++;
	player->replay->misses += finding != FOUND_HIT;
	player->has_waited &= access->index > 0;
	player->replay->read_waits += waits && !player->has_waited;
	player->has_waited |= waits;
	if (waits)
		read_block(player, access->key);
}

static void account(struct player *player, const struct policy_access *access,
		    const struct outcome *outcome)
{
	if (!outcome->hit && outcome->evicted)
		count_eviction(player, outcome->victim, outcome->dirty);
	count_access(player, access, outcome->hit ? FOUND_HIT : FOUND_MISSING);
}

static void note_victim(void *player, const struct policy_frame *victim)
{
	count_eviction(player, victim->key, victim->dirty);
}

/* Here the time includes the guesses, and the accounts. */
static void play_batch_fetching(struct player *player, size_t count)
{
	struct fetcher *fetcher = &player->fetcher;
	int64_t start_ns = clock_ns(CLOCK_THREAD_CPUTIME_ID);

	for (const struct policy_access *access = player->accesses;
	     access < player->accesses + count; access++) {
		count_access(player, access, fetcher_access(fetcher, access));
		if (access->index + 1 == access->blocks)
			fetcher_end_request(fetcher, access);
		if (fetcher->policy->wants_study)
			policy_study(fetcher->policy);
	}
	player->replay->cpu_ns += (double)(clock_ns(CLOCK_THREAD_CPUTIME_ID) - start_ns);
}

static void play_batch(struct player *player, size_t count)
{
	struct shadow_cache *shadow = &player->shadow;
	int64_t start_ns = clock_ns(CLOCK_THREAD_CPUTIME_ID);

	for (size_t i = 0; i < count; i++) {
		bool hit = shadow_cache_access(shadow, &player->accesses[i]);

		player->outcomes[i] =
			(struct outcome){ shadow->victim.key, hit, shadow->victim.resident,
					  shadow->victim.dirty };
		if (shadow->policy->wants_study)
			policy_study(shadow->policy);
	}
	player->replay->cpu_ns += (double)(clock_ns(CLOCK_THREAD_CPUTIME_ID) - start_ns);
	for (size_t i = 0; i < count; i++)
		account(player, &player->accesses[i], &player->outcomes[i]);
}

static void play_window(struct player *player, struct crew *crew, uint64_t end)
{
	struct replay *replay = player->replay;
	struct policy *policy = player->shadow.policy;
	uint64_t accesses = replay->accesses, misses = replay->misses;

	for (size_t count;
	     !crew->failed && (count = cursor_accesses(&player->cursor, player->accesses, end));) {
		(replay->prefetch ? play_batch_fetching : play_batch)(player, count);
		crew->done += count;
	}
	if (replay->accesses > accesses)
		replay->hit_ratios[replay->window_count++] =
			(struct point){ (double)replay->accesses,
					1 - (double)(replay->misses - misses) /
							(double)(replay->accesses - accesses) };
	if (policy->loss_count)
		replay->losses[replay->loss_count++] =
			(struct point){ (double)replay->accesses,
					policy->loss_sum / (double)policy->loss_count };
	policy->loss_sum = 0;
	policy->loss_count = 0;
	progress_show("replaying: %.0f %%",
		      100 * ratio_of((double)crew->done, (double)crew->total));
}

static int by_value(const void *a, const void *b)
{
	return COMPARE(*(const uint64_t *)a, *(const uint64_t *)b);
}

/* What is dirty at the end is written in order, or a policy would gain by hoarding it. */
static bool write_the_rest(struct player *player)
{
	const struct policy *policy = player->shadow.policy;
	uint64_t *blocks = malloc((policy->resident + 1) * sizeof(*blocks));
	size_t count = 0;

	if (!blocks)
		return false;
	for (uint32_t frame = 0; frame < policy->config.frames && count < policy->resident; frame++)
		if (policy->frames[frame].resident && policy->frames[frame].dirty)
			blocks[count++] = policy->frames[frame].key;
	qsort(blocks, count, sizeof(*blocks), by_value);
	for (size_t i = 0; i < count; i++)
		write_block(player, blocks[i]);
	free(blocks);
	return true;
}

static int play(struct player *player, struct crew *crew, struct error *error)
{
	struct replay *replay = player->replay;
	struct policy *policy = player->shadow.policy;
	size_t model_bytes = policy->model_size * sizeof(float);

	if (replay->model && !policy_inherit_model(policy, replay->model, replay->model_size))
		return FAIL(error, "the model does not fit policy %s, or is damaged",
			    policy->type->name);
	cursor_skip(&player->cursor, replay->from);
	for (uint64_t window = 1; window <= REPLAY_WINDOWS; window++)
		play_window(player, crew,
			    replay->from + (replay->to - replay->from) * window / REPLAY_WINDOWS);
	if (player->cursor.failed)
		return FAIL(error, "cannot read a temporary file back");
	if (!write_the_rest(player) ||
	    (replay->keeps_model && model_bytes && !(replay->learned = malloc(model_bytes))))
		return FAIL(error, "out of memory");
	if (replay->learned) {
		memcpy(replay->learned, policy->model, model_bytes);
		replay->learned_size = policy->model_size;
	}
	return 0;
}

static int run_one(struct replay *replay, struct crew *crew, struct error *error)
{
	struct policy *policy = policy_create(replay->policy.type, &replay->config);
	struct arena arena = { 0 };
	struct player *player;
	int result;

	if (ARENA_NEW(&arena, player, 1) && shadow_cache_init(&player->shadow, &arena, policy) &&
	    (!replay->prefetch ||
	     fetcher_init(&player->fetcher, &arena, policy, replay->prefetch,
			  replay->trace->block_bytes,
			  &(struct fetcher_events){ note_victim, read_block, player })) &&
	    (!replay->tier_blocks ||
	     tier_model_init(&player->tier, replay->tier_policy,
			     replay->tier_blocks * (replay->trace->block_bytes / PAGE_BYTES),
			     false))) {
		player->replay = replay;
		player->cursor.trace = replay->trace;
		player->write_stride = 1;
		replay->policy_bytes = policy->arena.bytes;
		result = play(player, crew, error);
	} else {
		result = FAIL(error, "no memory for %s with %u blocks", replay->policy.type->name,
			      replay->config.frames);
	}
	if (player) {
		fetcher_free(&player->fetcher);
		tier_model_free(&player->tier);
	}
	policy_destroy(policy);
	arena_free(&arena);
	return result;
}

static void *work(void *argument)
{
	struct crew *crew = argument;
	struct error error;

	for (size_t i; !crew->failed && (i = crew->next++) < crew->count;)
		if (run_one(&crew->replays[i], crew, &error) &&
		    !atomic_exchange(&crew->failed, true))
			crew->error = error;
	return NULL;
}

int replay_all(struct replay *replays, size_t count, unsigned threads, struct error *error)
{
	struct crew crew = { .replays = replays, .count = count };
	struct thread helpers[MAX_THREADS] = { 0 };

	for (size_t i = 0; i < count; i++)
		crew.total += replays[i].to - replays[i].from;
	for (size_t i = 1; i < MIN(MIN(threads, count), MAX_THREADS); i++)
		thread_start(&helpers[i], "replay", work, &crew);
	work(&crew);
	for (size_t i = 1; i < MAX_THREADS; i++)
		thread_join(&helpers[i]);
	progress_clear();
	*error = crew.error;
	return crew.failed ? -1 : 0;
}
