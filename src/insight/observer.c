/* The rings between those who serve requests and those who study them. */
#include "insight/observer.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "insight/autosize.h"
#include "util/thread.h"

#define TICK_NS (200 * NS_PER_MS)

enum { RING = 4096, WAKE_AT = 64, BATCH = 64, RECORDING_RING = 1 << 15, BLIND_STEPS = 64 };
enum { LATEST = 2 * WINDOW_REQUESTS };

struct sample {
	struct policy_access access;
	uint64_t offered; /* accesses since the last sample, this one included */
};

struct observer {
	unsigned block_shift;
	struct observer_hooks hooks;
	struct thread thread;

	pthread_mutex_t lock;
	pthread_cond_t wake;
	atomic_bool stopping;
	bool ticks;
	uint64_t latencies[2][LATENCY_BUCKETS];
	uint64_t threshold, offered, pushed, popped;
	struct sample ring[RING];
	struct window_request latest[LATEST];
	struct reuse_meter *meter; /* if there is a model to tell */
	uint64_t requests;
	struct event *recording;
	uint64_t recorded, taken, skipped;

	pthread_mutex_t study_lock; /* guards the rest, and comes before `lock` */
	struct observer_plan plan;
	struct miniatures advice;
	struct autosize autosize;
	uint64_t wish;
	unsigned steps_unseen;
};

static void sample_blocks(struct observer *observer, const struct event *event)
{
	uint64_t first = event->offset >> observer->block_shift,
		 waiting = observer->pushed - observer->popped;
	uint32_t blocks = event->hits + event->misses;

	for (uint32_t i = 0; i < blocks && observer->pushed - observer->popped < RING; i++) {
		uint64_t key = event->file_key + first + i;

		observer->offered++;
		if (miniature_hash(key) >= observer->threshold)
			continue;
		observer->ring[observer->pushed++ % RING] =
			(struct sample){ { .key = key,
					   .address = key,
					   .index = i,
					   .blocks = blocks,
					   .file = event->file_key >> 32,
					   .program = event->program,
					   .write = event->write,
					   .unwatched = event->unwatched },
					 observer->offered };
		observer->offered = 0;
	}
	if (waiting < WAKE_AT && observer->pushed - observer->popped >= WAKE_AT)
		pthread_cond_signal(&observer->wake);
}

static void note(struct observer *observer, const struct event *event)
{
	observer->latencies[event->write][latency_bucket(event->took_ns)]++;
	sample_blocks(observer, event);
	if (observer->meter)
		observer->latest[observer->requests++ % LATEST] = (struct window_request){
			(double)event->start_ns,
			(double)event->offset,
			event->bytes,
			(double)event->took_ns,
			event->file_key >> 32,
			event->write,
			reuse_meter_see(observer->meter,
					event->file_key + (event->offset >> observer->block_shift),
					event->hits + event->misses)
		};
	if (observer->recording && observer->recorded - observer->taken < RECORDING_RING)
		observer->recording[observer->recorded++ % RECORDING_RING] = *event;
	else if (observer->recording)
		observer->skipped++;
}

void observer_note(struct observer *observer, const struct event *events, size_t count)
{
	pthread_mutex_lock(&observer->lock);
	for (size_t i = 0; i < count; i++)
		note(observer, &events[i]);
	pthread_mutex_unlock(&observer->lock);
}

/* A model can be wrong for long, so it is overruled every so often. */
static bool should_look(struct observer *observer)
{
	struct window_request window[LATEST];

	if (!observer->hooks.has_changed)
		return true;
	pthread_mutex_lock(&observer->lock);
	for (size_t i = 0; i < LATEST; i++)
		window[i] = observer->latest[(observer->requests + i) % LATEST];
	pthread_mutex_unlock(&observer->lock);
	if (++observer->steps_unseen < BLIND_STEPS &&
	    !observer->hooks.has_changed(observer->hooks.context, window))
		return false;
	observer->steps_unseen = 0;
	return true;
}

/* With study_lock held. Returns whether there was anything. */
static bool study_batch(struct observer *observer)
{
	struct sample batch[BATCH];
	size_t count = 0;

	pthread_mutex_lock(&observer->lock);
	while (count < BATCH && observer->popped < observer->pushed)
		batch[count++] = observer->ring[observer->popped++ % RING];
	pthread_mutex_unlock(&observer->lock);
	for (size_t i = 0; i < count; i++) {
		observer->advice.offered += batch[i].offered;
		miniatures_access(&observer->advice, &batch[i].access);
		miniatures_access(&observer->autosize.set, &batch[i].access);
	}
	if (autosize_is_due(&observer->autosize))
		observer->wish = autosize_step(&observer->autosize, should_look(observer));
	return count;
}

static void *study(void *argument)
{
	struct observer *observer = argument;
	int64_t tick_ns = 0;
	uint64_t told = 0;

	pthread_mutex_lock(&observer->lock);
	while (!observer->stopping) {
		if (observer->pushed - observer->popped < WAKE_AT)
			cond_wait_until(&observer->wake, &observer->lock,
					observer->ticks ? tick_ns : NEVER);
		pthread_mutex_unlock(&observer->lock);
		pthread_mutex_lock(&observer->study_lock);
		study_batch(observer);

		uint64_t wish = observer->wish;

		pthread_mutex_unlock(&observer->study_lock);
		if (wish != told || now_ns() >= tick_ns) {
			if ((told = wish))
				observer->hooks.resize(observer->hooks.context, wish);
			tick_ns = now_ns() + TICK_NS;
		}
		pthread_mutex_lock(&observer->lock);
	}
	pthread_mutex_unlock(&observer->lock);
	return NULL;
}

struct observer *observer_create(unsigned block_shift, const struct observer_hooks *hooks)
{
	struct observer *observer = calloc(1, sizeof(*observer));

	if (!observer)
		return NULL;
	observer->block_shift = block_shift;
	observer->hooks = *hooks;
	observer->lock = (pthread_mutex_t)PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP;
	pthread_mutex_init(&observer->study_lock, NULL);
	cond_init(&observer->wake);
	if ((!hooks->has_changed || (observer->meter = calloc(1, sizeof(*observer->meter)))) &&
	    !thread_start(&observer->thread, "observer", study, observer))
		return observer;
	free(observer->meter);
	free(observer);
	return NULL;
}

void observer_destroy(struct observer *observer)
{
	if (!observer)
		return;
	thread_stop(&observer->thread, &observer->stopping, &observer->lock, &observer->wake);
	miniatures_free(&observer->advice);
	miniatures_free(&observer->autosize.set);
	free(observer->meter);
	free(observer);
}

static bool has_policy(const struct miniatures *set, struct policy_choice policy)
{
	return set->policy_count && set->policies[0].type == policy.type &&
	       set->policies[0].variant == policy.variant;
}

bool observer_follow(struct observer *observer, const struct observer_plan *plan)
{
	bool good = true;

	pthread_mutex_lock(&observer->study_lock);

	struct observer_plan old = observer->plan;
	bool same_policy = old.policy.type == plan->policy.type &&
			   (plan->policy.type->flags & POLICY_HEAVY ||
			    has_policy(&observer->advice, plan->policy));

	observer->plan = *plan;
	if (!same_policy || old.blocks != plan->blocks) {
		miniatures_free(&observer->advice);
		if (!(good = advice_start(&observer->advice, plan->policy, plan->blocks)))
			miniatures_free(&observer->advice);
	}
	if (!same_policy || old.least_blocks != plan->least_blocks ||
	    old.most_blocks != plan->most_blocks) {
		miniatures_free(&observer->autosize.set);
		observer->wish = 0;
		if (plan->most_blocks &&
		    autosize_init(&observer->autosize, plan->policy, plan->least_blocks,
				  plan->most_blocks, plan->blocks))
			observer->wish = observer->autosize.set.sizes[observer->autosize.wanted];
		else
			miniatures_free(&observer->autosize.set);
		good &= observer->wish || !plan->most_blocks;
	}
	pthread_mutex_lock(&observer->lock);
	observer->threshold = MAX(observer->advice.threshold, observer->autosize.set.threshold);
	observer->ticks = observer->wish;
	pthread_cond_signal(&observer->wake);
	pthread_mutex_unlock(&observer->lock);
	pthread_mutex_unlock(&observer->study_lock);
	return good;
}

struct advice observer_advise(struct observer *observer, uint64_t most_blocks)
{
	pthread_mutex_lock(&observer->study_lock);
	for (int i = 0; i < RING / BATCH && study_batch(observer); i++)
		continue;

	struct advice advice = advice_from(&observer->advice, observer->plan.policy, most_blocks);

	pthread_mutex_unlock(&observer->study_lock);
	return advice;
}

void observer_latencies(struct observer *observer, uint64_t counts[2][LATENCY_BUCKETS])
{
	pthread_mutex_lock(&observer->lock);
	memcpy(counts, observer->latencies, sizeof(observer->latencies));
	pthread_mutex_unlock(&observer->lock);
}

int observer_start_recording(struct observer *observer)
{
	struct event *ring = calloc(RECORDING_RING, sizeof(*ring));

	pthread_mutex_lock(&observer->lock);

	int result = observer->recording ? -EBUSY : ring ? 0 : -ENOMEM;

	if (!result) {
		observer->recording = ring;
		observer->recorded = observer->taken = observer->skipped = 0;
	}
	pthread_mutex_unlock(&observer->lock);
	if (result)
		free(ring);
	return result;
}

size_t observer_take_events(struct observer *observer, struct event *events, size_t most,
			    uint64_t *skipped)
{
	size_t count = 0;

	pthread_mutex_lock(&observer->lock);
	while (count < most && observer->taken < observer->recorded)
		events[count++] = observer->recording[observer->taken++ % RECORDING_RING];
	*skipped = observer->skipped;
	pthread_mutex_unlock(&observer->lock);
	return count;
}

void observer_stop_recording(struct observer *observer)
{
	pthread_mutex_lock(&observer->lock);

	struct event *ring = observer->recording;

	observer->recording = NULL;
	pthread_mutex_unlock(&observer->lock);
	free(ring);
}
