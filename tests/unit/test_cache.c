/* The cache, with no mount. */
#include <fcntl.h>
#include <unistd.h>

#include "cache/usage.h"
#include "tests/unit/cache_rig.h"
#include "util/thread.h"

static const char *const setups[] = {
	"size=1M,block=32K,engine=sync,dirty_expire=0.01",
	"size=1M,block=64K,policy=lru,dirty_ratio=95",
	"size=1M,dirty_ratio=1,policy=clock",
	"size=4M,writeback=lazy",
	"size=1M,block=16K,writeback=through",
};

TEST_LOOP(random_steps_match_a_plain_array, COUNT_OF(setups))
{
	struct rig *rig = rig_new(700000, _i);

	ck_assert(rig_start(rig, setups[_i]));
	for (int step = 0; step < 1200; step++)
		REQUIRE(!rig_random_step(rig));
	ck_assert_int_eq(cache_sync(rig->cache), 0);
	ck_assert_uint_eq(rig_counter(rig, COUNTER_dirty_bytes), 0);
	rig_stop(rig);
	ck_assert(rig_backing_matches(rig));
}

TEST(scattered_writes_leave_as_one_run)
{
	struct rig *rig = rig_new(RIG_BYTES, 1);

	ck_assert(rig_start(rig, "size=8M,dirty_expire=100"));
	for (size_t i = 0; i < 256; i++)
		rig_write(rig, i * 77 % 256 * RIG_BLOCK, RIG_BLOCK);
	ck_assert_int_eq(cache_flush(rig->cache, rig->file), 0);
	ck_assert_uint_eq(rig_counter(rig, COUNTER_backing_writes), 1);
	ck_assert_uint_eq(rig_counter(rig, COUNTER_backing_reads), 0);
	ck_assert(rig_backing_matches(rig));
	rig_stop(rig);
}

static void ignore(void *context, const struct iovec *vectors, int count)
{
	(void)context, (void)vectors, (void)count;
}

static void sync_while_delivering(void *context, const struct iovec *vectors, int count)
{
	struct rig *rig = context;

	(void)vectors, (void)count;
	REQUIRE(!cache_sync(rig->cache));
	ck_assert_uint_eq(rig_counter(rig, COUNTER_cached_bytes), RIG_BYTES);
}

/* The read hits the oldest dirty block, and its next miss dooms that very block. */
TEST(a_frame_is_not_freed_while_it_is_being_read)
{
	struct rig *rig = rig_new(0, 1);

	ck_assert(rig_start(rig, "size=1M,policy=fifo,dirty_expire=100"));
	rig_write(rig, 0, RIG_BLOCK);
	ck_assert_int_eq(transfer_truncate(rig->tree, &rig->handle, 2 * RIG_BYTES), 0);
	cache_read(rig->cache,
		   &(struct cache_request){ .file = rig->file,
					    .io = rig->handle.io,
					    .offset = RIG_BYTES,
					    .bytes = RIG_BYTES - RIG_BLOCK },
		   ignore, NULL);
	cache_read(rig->cache,
		   &(struct cache_request){ .file = rig->file,
					    .io = rig->handle.io,
					    .bytes = (size_t)2 * RIG_BLOCK },
		   sync_while_delivering, rig);
	rig_stop(rig);
}

static void *read_whole_file(void *argument)
{
	struct rig *rig = argument;

	for (size_t at = 0; at < RIG_BYTES; at += RIG_BLOCK)
		cache_read(rig->cache,
			   &(struct cache_request){ .file = rig->file,
						    .io = rig->handle.io,
						    .offset = at,
						    .bytes = RIG_BLOCK },
			   ignore, NULL);
	return NULL;
}

TEST(many_misses_on_a_block_cause_one_read)
{
	struct rig *rig = rig_new(RIG_BYTES, 1);
	struct thread threads[8];

	ck_assert(rig_start(rig, "size=8M"));
	for (size_t i = 0; i < COUNT_OF(threads); i++)
		thread_start(&threads[i], "reader", read_whole_file, rig);
	for (size_t i = 0; i < COUNT_OF(threads); i++)
		thread_join(&threads[i]);
	ck_assert_uint_eq(rig_counter(rig, COUNTER_backing_read_bytes), RIG_BYTES);
	ck_assert_uint_eq(rig_counter(rig, COUNTER_hits), 7 * RIG_BYTES / RIG_BLOCK);
	rig_stop(rig);
}

TEST(blocks_that_were_read_ahead_are_not_hits)
{
	struct rig *rig = rig_new(RIG_BYTES, 1);

	ck_assert(rig_start(rig, "size=8M"));
	for (size_t at = 0; at < RIG_BYTES; at += RIG_BLOCK) {
		REQUIRE(!rig_read(rig, at, RIG_BLOCK));
		usleep(200);
	}
	ck_assert_uint_eq(rig_counter(rig, COUNTER_hits), 0);
	ck_assert_uint_gt(rig_counter(rig, COUNTER_readahead_hits), 128);
	ck_assert_uint_eq(rig_counter(rig, COUNTER_backing_read_bytes), RIG_BYTES);
	rig_stop(rig);
}

TEST(own_writes_keep_blocks_and_others_drop_them)
{
	struct rig *rig = rig_new(200000, 1);

	ck_assert(rig_start(rig, "size=8M"));
	rig_read(rig, 0, 200000);
	rig_write(rig, 5, 5);
	cache_flush(rig->cache, rig->file);
	rig_close(rig);

	uint64_t epoch = rig->handle.epoch;

	rig_open(rig);
	ck_assert_uint_eq(rig->handle.epoch, epoch);
	rig_close(rig);
	rig->expected[100000]++;
	unit_write_file(unit_path("file"), rig->expected, rig->size);
	rig_open(rig);
	ck_assert_uint_ne(rig->handle.epoch, epoch);
	ck_assert_int_eq(rig_read(rig, 0, 200000), 0);
	rig_stop(rig);
}

TEST(a_file_shortened_behind_its_back_reads_short)
{
	struct rig *rig = rig_new(RIG_BYTES, 1);

	ck_assert(rig_start(rig, "size=8M"));
	ck_assert(!truncate(unit_path("file"), rig->size = 300001));
	ck_assert_int_eq(rig_read(rig, 200000, 400000), 0);
	rig_stop(rig);
}

static void *hit_first_block(void *argument)
{
	struct rig *rig = argument;

	cache_read(rig->cache,
		   &(struct cache_request){ .file = rig->file, .io = rig->handle.io, .bytes = 1 },
		   ignore, NULL);
	return NULL;
}

/* Only the lock's holder is asked for a file's name. */
static void hit_while_locked(void *rig, struct cache_file_name *name)
{
	for (int i = 0; i < 1000; i++)
		hit_first_block(rig);
	*name->path = '\0';
}

static void forget_nothing(void *context)
{
	(void)context;
}

TEST(hits_go_on_while_the_lock_is_held)
{
	static const struct cache_owner owner = { .describe = hit_while_locked,
						  .forget = forget_nothing };
	struct rig *rig = rig_new(RIG_BYTES, 1);
	struct cache_file *slot = NULL, *hole;
	static struct cache_file_use uses[CACHE_BUSIEST_FILES];

	ck_assert(rig_start(rig, "size=1M,readahead=0"));
	hit_first_block(rig);
	cache_open(rig->cache, &slot,
		   &(struct cache_file_facts){ &owner, rig, rig->handle.node->mount, .size = 1 },
		   &hole);
	cache_read(rig->cache,
		   &(struct cache_request){ .file = hole, .io = rig->handle.io, .bytes = 1 },
		   ignore, NULL);
	cache_busiest_files(rig->cache, uses);
	ck_assert_uint_eq(rig_counter(rig, COUNTER_hits), 1000);
	ck_assert_uint_gt(rig_counter(rig, COUNTER_unseen_hits), 0);
	cache_close(rig->cache, hole);
	rig_stop(rig);
}

struct race {
	struct rig *rig;
	atomic_bool stops;
	atomic_uint seeds;
};

/* Every word of a block is its number, and the same version. */
static void expect_whole_block(void *block, const struct iovec *vectors, int count)
{
	const uint32_t *words = vectors->iov_base;

	REQUIRE(count == 1 && words[0] % (RIG_BYTES / RIG_BLOCK) == *(uint32_t *)block);
	REQUIRE(!memcmp(words, words + 1, RIG_BLOCK - sizeof(*words)));
}

static struct cache_request whole_block(const struct rig *rig, uint32_t number)
{
	return (struct cache_request){ rig->file, rig->handle.io,
				       (uint64_t)number * RIG_BLOCK % RIG_BYTES,
				       .bytes = RIG_BLOCK };
}

static void *keep_hitting(void *argument)
{
	struct race *race = argument;

	for (uint64_t random = ++race->seeds; !race->stops;) {
		uint32_t block = random_below(&random, random_below(&random, 8) ? 4 : 256);
		struct cache_request request = whole_block(race->rig, block);

		REQUIRE(!cache_read(race->rig->cache, &request, expect_whole_block, &block));
	}
	return NULL;
}

static void write_version(struct rig *rig, uint32_t version)
{
	struct cache_request request = whole_block(rig, version);
	uint32_t words[RIG_BLOCK / sizeof(uint32_t)];

	for (size_t i = 0; i < COUNT_OF(words); i++)
		words[i] = version;
	REQUIRE(cache_write(rig->cache, &request, words) == RIG_BLOCK);
}

TEST(hits_race_with_writes_evictions_and_rebuilds)
{
	struct race race = { .rig = rig_new(0, 1) };
	struct rig *rig = race.rig;
	struct thread threads[3];
	struct cache_status status;

	ck_assert(rig_start(rig, "size=1M,dirty_expire=0.01"));
	for (uint32_t block = 0; block < RIG_BYTES / RIG_BLOCK; block++)
		write_version(rig, block);
	for (size_t i = 0; i < COUNT_OF(threads); i++)
		REQUIRE(!thread_start(&threads[i], "hits", keep_hitting, &race));
	cache_status(rig->cache, &status);
	for (uint32_t step = 1; step < 1500; step++) {
		write_version(rig, step << 8 | random_below(&rig->random, step % 2 ? 4 : 256));
		status.config.size_bytes =
			(uint64_t)(16 + random_below(&rig->random, 300)) * RIG_BLOCK;
		if (step % 50 == 0)
			REQUIRE(!cache_reconfigure(rig->cache, &status.config, NULL, 0));
	}
	race.stops = true;
	for (size_t i = 0; i < COUNT_OF(threads); i++)
		thread_join(&threads[i]);
	ck_assert_pstr_eq(cache_check(rig->cache), NULL);
	rig_stop(rig);
}
