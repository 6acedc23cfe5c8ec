/* The tier as a whole: making it, its status and sizes, and taking it down. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "tier/index.h"
#include "tier/keeper.h"
#include "tier/ledger.h"
#include "tier/pins.h"
#include "tier/residents.h"
#include "util/size.h"

static int start(struct tier *tier)
{
	uint32_t capacity = keeper_capacity(tier->config.size_bytes);
	int64_t slots = disk_open(&tier->disk, tier->directory);
	int result = slots < 0 ? (int)slots : ledger_open(tier);

	tier->ring =
		mmap(NULL, RING_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (result)
		return result;
	if (tier->ring == MAP_FAILED ||
	    !(tier->buffer = aligned_alloc(PAGE_BYTES, (size_t)UNIT_PAGES * PAGE_BYTES)) ||
	    !space_reserve(&tier->space, MAX(capacity, slots)) || !residents_init(tier, capacity))
		return -ENOMEM;
	madvise(tier->ring, RING_BYTES, MADV_DONTDUMP);
	tier->space.high = tier->space.rover = slots;
	tier->space.limit = capacity;
	tier->status.room_bytes = (uint64_t)capacity * PAGE_BYTES;

	struct saved_folders folders = folders_load(tier);

	pins_load(tier);
	return keeper_start(tier, folders) ? 0 : -EAGAIN;
}

struct tier *tier_create(struct tier_directory *directory, const struct tier_config *config)
{
	struct tier *tier = directory->fd < 0 ? NULL : calloc(1, sizeof(*tier));

	if (!tier)
		return NULL;
	tier->lock = (pthread_mutex_t)PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP;
	cond_init(&tier->wake);
	cond_init(&tier->progressed);
	TAILQ_INIT(&tier->news);
	TAILQ_INIT(&tier->settling);
	TAILQ_INIT(&tier->pins);
	STAILQ_INIT(&tier->deliveries);
	tier->directory = directory;
	tier->config = *config;
	tier->disk.spin_ns = (int64_t)config->spin_us * NS_PER_US;
	tier->random = hash_u64(directory->secret + clock_ns(CLOCK_REALTIME)) + now_ns();
	tier->root = (struct folder){ .id = 1, .references = 1 };
	tier->is_loading = true;

	int result = start(tier);

	if (!result)
		return tier;
	log_warning("cache_dir=%s: %s; going on without it", directory->path, strerror(-result));
	tier_destroy(tier);
	return NULL;
}

void tier_destroy(struct tier *tier)
{
	if (!tier)
		return;
	keeper_stop(tier);
	pins_free(tier);
	index_free(tier);
	residents_free(tier);
	space_free(&tier->space);
	ledger_close(tier);
	disk_close(&tier->disk);
	if (tier->ring != MAP_FAILED)
		munmap(tier->ring, RING_BYTES);
	free(tier->buffer);
	free(tier);
}

int tier_reconfigure(struct tier *tier, const struct tier_config *config, struct error *error)
{
	tier_lock(tier);

	uint64_t pinned_bytes = pins_total_bytes(tier);
	bool shrinks = config->size_bytes < tier->config.size_bytes;
	bool fits = !shrinks ||
		    pinned_bytes <= (uint64_t)keeper_capacity(config->size_bytes) * PAGE_BYTES;

	if (fits) {
		tier->config.size_bytes = config->size_bytes;
		tier->config.daily_bytes = config->daily_bytes;
		tier->config.min_free = config->min_free;
	}
	tier_unlock(tier);

	struct size_text size = size_text(config->size_bytes), pinned = size_text(pinned_bytes);

	if (!fits)
		return FAIL(error, "cache_size=%s: the pins take %s; unpin some first", size.text,
			    pinned.text);
	tier_flush(tier, false);
	return 0;
}

struct tier_status tier_status(struct tier *tier)
{
	tier_lock(tier);

	struct tier_status status = tier->status;

	status.size_bytes = tier->config.size_bytes;
	status.used_bytes = (uint64_t)tier->space.count * PAGE_BYTES;
	status.pinned_bytes = pins_total_bytes(tier);
	status.allowance_bytes = ledger_allowance(tier);
	tier_unlock(tier);
	return status;
}
