/* Each allocation and each I/O of the cache fails in turn, and nothing that it accepted is lost. */
#include <errno.h>
#include <stdio.h>

#include "tests/unit/cache_rig.h"

static const char options[] = "size=1M,block=32K,engine=sync,dirty_ratio=50";

static void work(struct rig *rig, int expected_error)
{
	for (int step = 0; step < 40; step++) {
		int result = step % 13 == 12 ? transfer_sync(rig->tree, &rig->handle, false)
					     : rig_random_step(rig);

		REQUIRE(!result || result == expected_error);
	}
}

TEST_LOOP(every_call_fails_in_turn, 4)
{
	enum fault_kind kind = _i / 2;
	int passes = 0;

	REQUIRE(freopen("/dev/null", "w", stderr));
	for (bool struck = true; struck; passes++) {
		struct rig *rig = rig_new(600000, 7);

		fault_arm(kind, passes, _i % 2);

		bool started = rig_start(rig, options);

		/* With no memory the flusher cannot start, and a writer would wait for it. */
		if (started && kind == FAULT_MEMORY && _i % 2)
			for (size_t i = 0; i < 4; i++) {
				rig_write(rig, i * 100000, 5000);
				cache_flush(rig->cache, rig->file);
			}
		else if (started)
			work(rig, kind == FAULT_IO ? -EIO : -ENOMEM);
		struck = fault_disarm();
		if (started)
			REQUIRE(!rig_read(rig, 0, RIG_BYTES) && !cache_sync(rig->cache));
		rig_stop(rig);
		REQUIRE(rig_backing_matches(rig));
	}
	ck_assert_int_gt(passes, 10);
}

TEST(short_transfers_are_continued)
{
	struct rig *rig = rig_new(600000, 3);

	fault_shorten(1000);
	ck_assert(rig_start(rig, options));
	work(rig, 0);
	ck_assert_int_eq(cache_sync(rig->cache), 0);
	rig_stop(rig);
	ck_assert(rig_backing_matches(rig));
}

TEST(a_failed_fsync_writes_the_data_again)
{
	struct rig *rig = rig_new(0, 3);

	ck_assert(rig_start(rig, options));
	rig_write(rig, 0, 32768);
	ck_assert_int_eq(cache_flush(rig->cache, rig->file), 0);
	fault_arm(FAULT_IO, 0, false);
	ck_assert_int_eq(transfer_sync(rig->tree, &rig->handle, false), -EIO);
	ck_assert_int_eq(transfer_sync(rig->tree, &rig->handle, false), 0);
	ck_assert_uint_eq(rig_counter(rig, COUNTER_backing_write_bytes), 65536);
	rig_stop(rig);
}

TEST(a_cache_full_of_unwritable_blocks_fails_writes)
{
	struct rig *rig = rig_new(0, 3);

	ck_assert(rig_start(rig, options));
	fault_arm(FAULT_IO, 0, true);
	ck_assert_int_eq(rig_write(rig, 0, RIG_BYTES), RIG_BYTES / 2);
	ck_assert_int_eq(rig_write(rig, RIG_BYTES / 2, 1), -EIO);
	ck_assert_int_eq(cache_flush_for_close(rig->cache, rig->file, rig->handle.io, false), -EIO);
	fault_disarm();
	cache_flush_unheard(rig->cache, rig->file, false);
	ck_assert_int_eq(transfer_sync(rig->tree, &rig->handle, false), 0);
	ck_assert(rig_backing_matches(rig));
	rig_stop(rig);
}
