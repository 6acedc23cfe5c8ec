/* What the keeper does, and when. */
#include "tier/keeper.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/statvfs.h>

#include "tier/ledger.h"
#include "tier/loading.h"
#include "tier/pins.h"
#include "tier/residents.h"
#include "tier/storing.h"

#define GATHER_NS (20 * NS_PER_MS) /* how long a delivery may wait for its next pages */
#define ROUND_NS NS_PER_S
#define CHECKPOINT_NS (10 * NS_PER_S)

/* The head, the ledger, the directory and rounding; and the filesystem's map of the pages. */
#define FIXED_BYTES (64 * KIB)
enum { MAP_SHARE = 256 };

/* So that others' writes do not take the disk far below min_free between two looks. */
enum { MOST_GROWTH_PAGES = 4096 };

struct keeper {
	struct tier *tier;
	struct saved_folders folders;
	uint64_t size_bytes; /* that it last fitted */
	uint32_t measured_high;
	int64_t round_ns, checkpoint_ns;
};

/* A file that is replaced is there twice for a moment. */
uint32_t keeper_capacity(uint64_t size_bytes)
{
	uint64_t folders = folders_most_bytes(size_bytes), pins = pins_most_bytes(size_bytes);
	uint64_t others =
		FIXED_BYTES + size_bytes / MAP_SHARE + folders + pins + MAX(folders, pins);

	return (size_bytes - others) / SLOT_BYTES;
}

/* How many slots the files may have, if they are to leave min_free. */
static uint32_t slots_by_free_space(struct tier *tier)
{
	struct tier_reserve reserve = tier->config.min_free;
	struct statvfs st;

	tier_unlock(tier);

	bool known = !fstatvfs(tier->disk.pages_fd, &st) && st.f_blocks;

	tier_lock(tier);
	if (!known)
		return UINT32_MAX;

	double block_bytes = (double)st.f_frsize;
	double spare = block_bytes * (double)st.f_bavail - (double)reserve.bytes -
		       reserve.share * block_bytes * (double)st.f_blocks - FIXED_BYTES;

	return (uint32_t)CLAMP(tier->space.high +
				       spare / (SLOT_BYTES + PAGE_BYTES / (double)MAP_SHARE),
			       0, INT32_MAX);
}

/* Pins give way to cache_size, but not to min_free. */
static void fit(struct keeper *keeper)
{
	struct tier *tier = keeper->tier;
	struct space *space = &tier->space;
	uint32_t by_free_space = slots_by_free_space(tier);
	uint64_t size_bytes = tier->config.size_bytes;
	uint32_t capacity = keeper_capacity(size_bytes);

	if (!space_reserve(space, capacity))
		capacity = space->room;
	space->limit = MIN(capacity, by_free_space);
	if (space->count > space->limit && !residents_admit(tier, NULL, 0))
		space->limit = MIN(capacity, space->count);
	if (space->count > space->limit) {
		log_warning("cache_size is too small for the pins, so not all of them will stay");
		residents_review_holds(tier, true);
		residents_admit(tier, NULL, 0);
		residents_review_holds(tier, false);
		space->limit = MAX(space->limit, space->count);
	}
	if (space->high > space->limit)
		storing_compact(tier);
	tier->status.room_bytes = (uint64_t)space->limit * PAGE_BYTES;
	keeper->measured_high = space->high;
	if (keeper->size_bytes != size_bytes) {
		tier->folders_changed |= keeper->size_bytes > size_bytes;
		keeper->size_bytes = size_bytes;
		tier_unlock(tier);
		residents_plan_forecasts(tier, capacity);
		tier_lock(tier);
	}
}

static void checkpoint(struct keeper *keeper)
{
	struct tier *tier = keeper->tier;

	storing_clear_stale(tier);
	folders_save(tier);
	pins_save(tier);

	bool syncs = tier->is_unsynced;

	tier->is_unsynced = false;
	tier_unlock(tier);

	int result = syncs ? disk_sync(&tier->disk) : 0;

	ledger_save(tier);
	tier_lock(tier);
	tier->is_unsure |= result != 0;
	if (result)
		tier_complain(tier, "cannot sync", strerror(-result));
	keeper->checkpoint_ns = now_ns() + CHECKPOINT_NS;
	tier->progress_ns = now_ns();
}

static void deliver(struct keeper *keeper)
{
	struct tier *tier = keeper->tier;

	residents_take_news(tier);
	if (tier->holds_changed)
		residents_review_holds(tier, false);
	storing_deliver(tier);
	if (tier->space.high > keeper->measured_high + MOST_GROWTH_PAGES)
		fit(keeper);
}

static void make_round(struct keeper *keeper, bool settles_all)
{
	struct tier *tier = keeper->tier;

	residents_take_news(tier);
	if (tier->holds_changed)
		residents_review_holds(tier, false);
	fit(keeper);
	storing_settle(tier, settles_all);
	if (STAILQ_EMPTY(&tier->deliveries) && tier->ring_end) {
		madvise(tier->ring, RING_BYTES, MADV_DONTNEED);
		tier->ring_start = tier->ring_end = 0;
	}
	keeper->round_ns = now_ns() + ROUND_NS;
}

static void answer(struct keeper *keeper)
{
	struct tier *tier = keeper->tier;
	uint64_t asked = tier->asked;
	bool settles_all = tier->asks_versions;

	tier->asks_versions = false;
	for (uint64_t end = tier->ring_end; tier->ring_start < end;)
		deliver(keeper);
	make_round(keeper, settles_all);
	checkpoint(keeper);
	tier->answered = asked;
	pthread_cond_broadcast(&tier->progressed);
}

static int64_t delivery_due_ns(const struct tier *tier)
{
	const struct delivery *first = STAILQ_FIRST(&tier->deliveries);

	return !first ? NEVER : first == tier->open_delivery ? first->staged_ns + GATHER_NS : 0;
}

static void *keep(void *argument)
{
	struct keeper *keeper = argument;
	struct tier *tier = keeper->tier;

	tier_lock(tier);
	loading_run(tier, &keeper->folders);
	while (!tier->stopping || tier->answered < tier->asked) {
		int64_t now = now_ns();

		if (tier->answered < tier->asked)
			answer(keeper);
		else if (now >= keeper->round_ns)
			make_round(keeper, false);
		else if (now >= keeper->checkpoint_ns)
			checkpoint(keeper);
		else if (tier->space.stale_count >
			 (now >= delivery_due_ns(tier) ? UNIT_PAGES * 16u : 0))
			storing_clear_stale(tier);
		else if (now >= delivery_due_ns(tier))
			deliver(keeper);
		else if (tier->news_count)
			residents_take_news(tier);
		else
			cond_wait_until(&tier->wake, &tier->lock,
					MIN(keeper->round_ns, delivery_due_ns(tier)));
	}
	tier_unlock(tier);
	free(keeper);
	return NULL;
}

bool keeper_start(struct tier *tier, struct saved_folders folders)
{
	struct keeper *keeper = malloc(sizeof(*keeper));

	if (keeper) {
		*keeper =
			(struct keeper){ tier, folders, .checkpoint_ns = now_ns() + CHECKPOINT_NS };
		if (!thread_start(&tier->keeper, "tier", keep, keeper))
			return true;
	}
	folders_release(tier, &folders);
	free(keeper);
	return false;
}

void keeper_stop(struct tier *tier)
{
	tier_lock(tier);
	tier->stopping = tier->asks_versions = true;
	tier->asked++;
	pthread_cond_signal(&tier->wake);
	tier_unlock(tier);
	thread_join(&tier->keeper);
}
