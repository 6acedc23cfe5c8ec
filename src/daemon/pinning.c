/* The commands, and the thread. */
#include "daemon/pinning.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "tier/pins.h"
#include "tree/presence.h"
#include "tree/saving.h"

#define LOOK_NS NS_PER_S

/* Others' changes are looked for when trust has run out, but no more often than this. */
#define LEAST_PERIOD_NS (30 * NS_PER_S)

/* After a pass, the backing is left alone for so many times as long as that took, up to a point. */
enum { REST_FACTOR = 10 };
#define LONGEST_REST_NS (600 * NS_PER_S)

struct pinning {
	pthread_mutex_t lock;
	pthread_cond_t wake;
	struct thread thread;
	atomic_bool stopping, is_due;
	bool has_complained; /* the thread's own */
};

static bool goes_on(void *pinning, const struct fill_tally *tally)
{
	(void)tally;
	return !((struct pinning *)pinning)->stopping;
}

static int explain(struct daemon *daemon, const struct fill_request *request, int result,
		   struct error *error)
{
	if (result != -ENOSPC)
		return FAIL(error, "cannot fetch '%s': %s", request->failed,
			    strerror((int)-presence_hear(daemon->fs.tree, result)));

	struct tier_status status = tier_status(daemon->tier);

	return FAIL(error, "%llu files of '%s' are not in cache_dir: %s",
		    (unsigned long long)request->tally.lacking, request->path,
		    status.allowance_bytes < (uint64_t)UNIT_PAGES * PAGE_BYTES * 2
			    ? "cache_writes is used up for today"
		    : status.errors ? "its disk is full or failing"
				    : "they keep changing, or there is no room");
}

/* A pin whose path has gone stays, for it may come back. Returns whether all went well. */
static bool look_at(struct daemon *daemon, struct fill_request *request)
{
	struct pinning *pinning = daemon->pinning;
	int result = pinning->stopping ? -EINTR : fill_path(daemon->fs.tree, request);
	struct error error;

	if (!result || result == -ENOENT)
		return true;
	explain(daemon, request, result, &error);
	if (!pinning->has_complained && result != -EINTR && !backing_is_gone(result))
		log_warning("a pin is not whole: %s", error.text);
	pinning->has_complained = true;
	return false;
}

/* Files that have gone are let go before any is fetched, for they may have to make room. */
static bool make_pass(struct daemon *daemon)
{
	struct fill_request request = { .kind = FILL_SURVEY,
					.progress = goes_on,
					.context = daemon->pinning };
	struct tier_pins pins;
	uint64_t lacking = 0;

	tier_begin_pass(daemon->tier);

	bool good = tier_copy_pins(daemon->tier, &pins);

	for (size_t i = 0; i < pins.count; i++) {
		request.path = pins.list[i].path;
		if (look_at(daemon, &request))
			tier_resize_pin(daemon->tier, request.path, request.tally.room_bytes);
		else
			good = false;
		lacking += request.tally.lacking;
	}
	if (good && pins.count)
		tier_end_pass(daemon->tier);
	request.kind = FILL_INSIST;
	for (size_t i = 0; i < pins.count && lacking; i++) {
		request.path = pins.list[i].path;
		good &= look_at(daemon, &request);
	}
	daemon->pinning->has_complained &= !good;
	tier_free_pins(&pins);
	return good;
}

static void *keep_pins(void *argument)
{
	struct daemon *daemon = argument;
	struct pinning *pinning = daemon->pinning;
	const struct tree *tree = daemon->fs.tree;
	int64_t ended_ns = 0, rest_ns = 0;

	tier_await_index(daemon->tier, NEVER);
	pthread_mutex_lock(&pinning->lock);
	while (!pinning->stopping) {
		int64_t start_ns = now_ns(), idle_ns = start_ns - ended_ns;

		if (!tree->is_away && idle_ns >= rest_ns &&
		    (tier_pins_need_work(daemon->tier) + atomic_exchange(&pinning->is_due, false) ||
		     idle_ns >= MAX(tree->ttl_ns, LEAST_PERIOD_NS))) {
			pthread_mutex_unlock(&pinning->lock);

			bool good = make_pass(daemon);

			pthread_mutex_lock(&pinning->lock);
			ended_ns = now_ns();
			rest_ns = CLAMP(REST_FACTOR * (ended_ns - start_ns),
					good ? 0 : LEAST_PERIOD_NS, LONGEST_REST_NS);
			pinning->is_due |= !good;
		}
		if (!pinning->stopping)
			cond_wait_until(&pinning->wake, &pinning->lock, now_ns() + LOOK_NS);
	}
	pthread_mutex_unlock(&pinning->lock);
	return NULL;
}

bool pinning_start(struct daemon *daemon)
{
	struct pinning *pinning = daemon->pinning =
		daemon->tier ? calloc(1, sizeof(*pinning)) : NULL;

	if (!pinning)
		return !daemon->tier;
	pthread_mutex_init(&pinning->lock, NULL);
	cond_init(&pinning->wake);
	pinning->is_due = true;
	return !thread_start(&pinning->thread, "pins", keep_pins, daemon);
}

void pinning_stop(struct daemon *daemon)
{
	struct pinning *pinning = daemon->pinning;

	if (!pinning)
		return;
	thread_stop(&pinning->thread, &pinning->stopping, &pinning->lock, &pinning->wake);
	free(pinning);
	daemon->pinning = NULL;
}

void pinning_nudge(struct daemon *daemon)
{
	if (daemon->pinning)
		daemon->pinning->is_due = true;
}

static int need_tier(const struct daemon *daemon, struct error *error)
{
	if (daemon->tier)
		tier_await_index(daemon->tier, NEVER);
	return daemon->tier ? 0
			    : FAIL(error, "there is no disk tier; mount it with cache_dir=PATH");
}

static int fill(struct daemon *daemon, struct fill_request *request, enum fill_kind kind,
		struct error *error)
{
	request->kind = kind;

	int result = fill_path(daemon->fs.tree, request);

	if (kind != FILL_MEASURE) {
		saving_catch_up(daemon->fs.tree);
		tier_flush(daemon->tier, true);
	}
	return result ? explain(daemon, request, result, error) : 0;
}

int pinning_warm(struct daemon *daemon, struct fill_request *request, struct error *error)
{
	return need_tier(daemon, error) || fill(daemon, request, FILL_MEASURE, error)
		       ? -1
		       : fill(daemon, request, FILL_OFFER, error);
}

int pinning_pin(struct daemon *daemon, struct fill_request *request, struct error *error)
{
	struct error why;

	if (need_tier(daemon, error) || fill(daemon, request, FILL_MEASURE, error))
		return -1;
	tier_flush(daemon->tier, false); /* for a look at the free space */
	if (tier_pin(daemon->tier, request->path, request->tally.room_bytes, &why))
		return FAIL(error, "cannot pin '%s': %s", request->path, why.text);
	if (!fill(daemon, request, FILL_INSIST, &why))
		return 0;
	pinning_nudge(daemon);
	return FAIL(error, "%s; the pin stays, and will be tried again", why.text);
}

int pinning_unpin(struct daemon *daemon, const char *path, struct error *error)
{
	if (need_tier(daemon, error))
		return -1;
	if (!tier_unpin(daemon->tier, path))
		return FAIL(error,
			    "'%s' is not a pin, and has none below it; see mlcachectl pin --list",
			    path);
	tier_flush(daemon->tier, false);
	return 0;
}
