/* Pages wait for the keeper in a ring, so that no request waits for the disk. */
#include <stdlib.h>
#include <string.h>

#include "tier/index.h"

/* A keeper that has finished nothing for this long is not waited for. */
#define STUCK_NS NS_PER_S

uint64_t tier_ticket(struct tier_file *file)
{
	if (!file)
		return 0;
	tier_lock(file->tier);

	uint64_t drops = file->drops;

	tier_unlock(file->tier);
	return drops;
}

static bool await_room(struct tier *tier)
{
	while (tier->ring_end - tier->ring_start == STAGING_PAGES) {
		if (now_ns() >= tier->progress_ns + STUCK_NS || tier->is_loading)
			return false;
		thread_will_block();
		pthread_cond_signal(&tier->wake);
		cond_wait_until(&tier->progressed, &tier->lock, tier->progress_ns + STUCK_NS);
	}
	return true;
}

static struct delivery *delivery_for(struct tier_file *file, uint64_t page)
{
	struct tier *tier = file->tier;
	struct delivery *delivery = tier->open_delivery;

	if (delivery && delivery->file == file && delivery->index == page / UNIT_PAGES &&
	    delivery->first + delivery->count == page % UNIT_PAGES)
		return delivery;
	if (!(delivery = malloc(sizeof(*delivery))))
		return NULL;
	*delivery = (struct delivery){ .file = file,
				       .offset = tier->ring_end,
				       .index = page / UNIT_PAGES,
				       .first = page % UNIT_PAGES,
				       .staged_ns = now_ns() };
	if (STAILQ_EMPTY(&tier->deliveries)) {
		tier->progress_ns = delivery->staged_ns;
		pthread_cond_signal(&tier->wake);
	}
	STAILQ_INSERT_TAIL(&tier->deliveries, delivery, entry);
	return tier->open_delivery = delivery;
}

static void stage(struct tier_file *file, const struct tier_page *page)
{
	struct tier *tier = file->tier;
	struct delivery *delivery = delivery_for(file, page->number);

	if (!delivery)
		return;

	uint64_t i = delivery->first + delivery->count++;

	memcpy(delivery_page(delivery, i), page->data, PAGE_BYTES);
	delivery->pages |= page_bit(i);
	tier->ring_end++;
	file->staged++;
}

void tier_put(struct tier_file *file, const struct tier_page *pages, size_t count,
	      const uint64_t *ticket)
{
	struct tier *tier = file ? file->tier : NULL;

	for (size_t start = 0; file && start < count; start += UNIT_PAGES / 4) {
		tier_lock(tier);
		for (size_t i = start; i < MIN(start + UNIT_PAGES / 4, count); i++) {
			if (pages[i].found || pages[i].number >= UINT32_MAX)
				continue;
			if (!await_room(tier))
				tier->status.refused_bytes += PAGE_BYTES;
			else if (file->place.folder && (!ticket || *ticket == file->drops))
				stage(file, &pages[i]);
		}
		if (tier->ring_end - tier->ring_start > STAGING_PAGES / 4)
			pthread_cond_signal(&tier->wake);
		tier_unlock(tier);
	}
}
