/* The table of threads that are retrying an open. */
#include "fs/retries.h"

#include <stdlib.h>

#include "util/task.h"

/* A retry may end in an error that we never hear of, and must not be taken for a later open. */
#define RETRY_NS (30 * NS_PER_S)

/* The kernel looks the last name up to check it, and again if it has changed. */
enum { SLOTS = 1024, LAST_NAME_LOOKUPS = 2 };

struct retry {
	_Atomic uint64_t thread; /* its id and 1, for ids are 0 in another namespace; or 0 */
	const struct node *node; /* that it would open now; only ever compared */
	unsigned last_name_lookups;
	int64_t until_ns;
};

struct retries {
	pthread_mutex_t lock;
	struct retry slots[SLOTS];
};

struct retries *retries_create(void)
{
	struct retries *retries = calloc(1, sizeof(*retries));

	if (retries)
		pthread_mutex_init(&retries->lock, NULL);
	return retries;
}

static uint64_t thread_of(fuse_req_t req)
{
	return (uint64_t)fuse_req_ctx(req)->pid + 1;
}

static struct retry *slot_of(fuse_req_t req)
{
	return &fs_of(req)->retries->slots[thread_of(req) % SLOTS];
}

void retries_expect(fuse_req_t req, const struct node *node)
{
	struct retry *slot = slot_of(req);

	pthread_mutex_lock(&fs_of(req)->retries->lock);
	slot->thread = thread_of(req);
	slot->node = node;
	slot->last_name_lookups = 0;
	slot->until_ns = now_ns() + RETRY_NS;
	pthread_mutex_unlock(&fs_of(req)->retries->lock);
}

void retries_expect_if_opening(fuse_req_t req)
{
	if (task_is_opening(fuse_req_ctx(req)->pid))
		retries_expect(req, NULL);
}

bool retries_under_way(fuse_req_t req)
{
	return slot_of(req)->thread == thread_of(req);
}

void retries_note_lookup(fuse_req_t req, const struct node *node)
{
	struct retry *slot = slot_of(req);

	pthread_mutex_lock(&fs_of(req)->retries->lock);
	if (retries_under_way(req)) {
		slot->node = node;
		slot->last_name_lookups +=
			!node || (node->type != S_IFDIR && node->type != S_IFLNK);
		if (slot->last_name_lookups > LAST_NAME_LOOKUPS || now_ns() > slot->until_ns)
			slot->thread = 0;
	}
	pthread_mutex_unlock(&fs_of(req)->retries->lock);
}

bool retries_take(fuse_req_t req, const struct node *node)
{
	struct retry *slot = slot_of(req);

	if (!retries_under_way(req))
		return false;
	pthread_mutex_lock(&fs_of(req)->retries->lock);

	bool is_ours = retries_under_way(req),
	     is_retry = is_ours && slot->node == node && now_ns() <= slot->until_ns;

	if (is_ours)
		slot->thread = 0;
	pthread_mutex_unlock(&fs_of(req)->retries->lock);
	return is_retry;
}
