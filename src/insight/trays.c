/* Threads take the trays in turn, and so seldom share one. */
#include "insight/trays.h"

enum { SMALL_BLOCKS = 8 };

void trays_init(struct trays *trays, struct observer *observer, struct processes *processes)
{
	trays->observer = observer;
	trays->processes = processes;
	for (struct tray *tray = trays->all; tray < trays->all + TRAYS; tray++)
		pthread_mutex_init(&tray->lock, NULL);
}

static void pass_on(struct trays *trays, struct tray *tray)
{
	processes_count(trays->processes, tray->callers, tray->events, tray->count);
	observer_note(trays->observer, tray->events, tray->count);
	tray->count = 0;
}

void trays_put(struct trays *trays, const struct caller *caller, const struct event *event)
{
	static _Thread_local unsigned turn;

	if (!turn)
		turn = ++trays->taken;

	struct tray *tray = &trays->all[turn % TRAYS];

	pthread_mutex_lock(&tray->lock);
	tray->callers[tray->count] = *caller;
	tray->events[tray->count++] = *event;
	if (tray->count == TRAY_EVENTS || event->misses || event->hits > SMALL_BLOCKS ||
	    trays->are_bypassed)
		pass_on(trays, tray);
	pthread_mutex_unlock(&tray->lock);
}

void trays_empty(struct trays *trays)
{
	for (struct tray *tray = trays->all; tray < trays->all + TRAYS; tray++) {
		pthread_mutex_lock(&tray->lock);
		if (tray->count)
			pass_on(trays, tray);
		pthread_mutex_unlock(&tray->lock);
	}
}
