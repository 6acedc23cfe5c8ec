/* One small file, written in place. */
#include "tier/ledger.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <xxhash.h>

#include "tier/core.h"

#define DAY_NS (NS_PER_S * 24 * 60 * 60)

struct ledger {
	uint64_t is_changing;
	struct tier_horizon horizon;
	int64_t day_start_ns;
	uint64_t written_bytes;
	uint64_t checksum;
};

/* tier->lock guards all but the first three. */
struct books {
	pthread_mutex_t lock; /* is held while the file is written, and comes before the tier's */
	int fd;
	struct ledger saved;
	struct ledger ledger;
	uint64_t changes, under_way;
	bool disk_knows; /* that changes are under way */
};

static uint64_t checksum_of(const struct tier *tier, const struct ledger *ledger)
{
	return XXH3_64bits_withSeed(ledger, offsetof(struct ledger, checksum),
				    tier->directory->secret);
}

int ledger_open(struct tier *tier)
{
	struct books *books = tier->books = calloc(1, sizeof(*books));

	if (!books)
		return -ENOMEM;
	pthread_mutex_init(&books->lock, NULL);
	if ((books->fd = tier_directory_open(tier->directory, TIER_LEDGER)) < 0)
		return books->fd;
	if (pread(books->fd, &books->saved, sizeof(books->saved), 0) == sizeof(books->saved) &&
	    books->saved.checksum == checksum_of(tier, &books->saved))
		books->ledger = books->saved;
	else
		books->ledger.is_changing = true;
	if (books->ledger.is_changing)
		books->ledger.horizon.any_ns = clock_ns(CLOCK_REALTIME);
	books->disk_knows = books->ledger.is_changing;
	books->changes = 1;
	return 0;
}

void ledger_close(struct tier *tier)
{
	if (tier->books && tier->books->fd >= 0)
		close(tier->books->fd);
	free(tier->books);
}

void ledger_save(struct tier *tier)
{
	struct books *books = tier->books;

	thread_will_block();
	pthread_mutex_lock(&books->lock);
	tier_lock(tier);

	struct ledger ledger = books->ledger;

	tier_unlock(tier);
	ledger.checksum = checksum_of(tier, &ledger);
	errno = ENOSPC;

	bool fails = memcmp(&ledger, &books->saved, sizeof(ledger)) != 0 &&
		     (pwrite(books->fd, &ledger, sizeof(ledger), 0) != sizeof(ledger) ||
		      fdatasync(books->fd));
	int number = errno;

	books->saved = fails ? (struct ledger){ 0 } : ledger;
	/* No ledger at all says as much. */
	if (fails && ledger.is_changing && ftruncate(books->fd, 0))
		unlinkat(tier->directory->fd, TIER_LEDGER, 0);
	tier_lock(tier);
	books->disk_knows = ledger.is_changing && books->ledger.is_changing;
	if (fails)
		tier_complain(tier, "cannot write the ledger", strerror(number));
	tier_unlock(tier);
	pthread_mutex_unlock(&books->lock);
}

void tier_begin_change(struct tier *tier)
{
	if (!tier)
		return;
	tier_lock(tier);
	tier->books->under_way++;
	tier->books->changes++;
	tier->books->ledger.is_changing = true;

	bool disk_knows = tier->books->disk_knows;

	tier_unlock(tier);
	if (!disk_knows)
		ledger_save(tier);
}

void tier_end_change(struct tier *tier)
{
	if (!tier)
		return;
	tier_lock(tier);
	tier->books->under_way--;
	tier_unlock(tier);
}

uint64_t tier_begin_catching_up(struct tier *tier)
{
	tier_lock(tier);

	uint64_t begun = tier->books->under_way ? 0 : tier->books->changes;

	tier_unlock(tier);
	return begun;
}

void tier_end_catching_up(struct tier *tier, uint64_t begun)
{
	tier_flush(tier, false);
	tier_lock(tier);
	if (begun == tier->books->changes && !tier->is_unsure && !tier->folders_lag)
		tier->books->ledger.is_changing = tier->books->disk_knows = false;
	tier_unlock(tier);
	ledger_save(tier);
}

bool tier_is_behind(struct tier *tier)
{
	tier_lock(tier);

	bool is_behind = tier->books->ledger.is_changing;

	tier_unlock(tier);
	return is_behind;
}

struct tier_horizon tier_horizon(struct tier *tier)
{
	tier_lock(tier);

	struct tier_horizon horizon = tier->books->ledger.horizon;

	tier_unlock(tier);
	return horizon;
}

void tier_raise_horizon(struct tier *tier, bool only_linked)
{
	struct tier_horizon *horizon = &tier->books->ledger.horizon;
	int64_t *time_ns = only_linked ? &horizon->linked_ns : &horizon->any_ns;

	tier_lock(tier);
	*time_ns = clock_ns(CLOCK_REALTIME);
	tier_unlock(tier);
}

uint64_t ledger_allowance(struct tier *tier)
{
	struct ledger *ledger = &tier->books->ledger;
	uint64_t most = tier->config.daily_bytes;

	if ((uint64_t)clock_ns(CLOCK_REALTIME) - ledger->day_start_ns >= DAY_NS)
		ledger->written_bytes = 0;
	return most - MIN(ledger->written_bytes, most);
}

void ledger_charge(struct tier *tier, uint64_t bytes)
{
	struct ledger *ledger = &tier->books->ledger;

	if (!ledger->written_bytes)
		ledger->day_start_ns = clock_ns(CLOCK_REALTIME);
	ledger->written_bytes += bytes;
	tier->status.written_bytes += bytes;
	tier->is_unsynced = true;
}
