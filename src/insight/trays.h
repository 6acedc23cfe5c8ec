/*
 * Where each thread leaves word of its small hits, so that the observer and the table of processes
 * are locked once for many. Anything else goes on at once, after what was waiting.
 */
#pragma once

#include "insight/observer.h"
#include "insight/processes.h"

enum { TRAYS = 32, TRAY_EVENTS = 32 };

struct trays {
	struct observer *observer;
	struct processes *processes;
	atomic_bool are_bypassed; /* for a recording, which needs each request in its turn */
	atomic_uint taken;
	struct tray {
		pthread_mutex_t lock;
		size_t count;
		struct caller callers[TRAY_EVENTS];
		struct event events[TRAY_EVENTS];
	} all[TRAYS];
};

void trays_init(struct trays *trays, struct observer *observer, struct processes *processes);
void trays_put(struct trays *trays, const struct caller *caller, const struct event *event);

/* Before the observer or the processes are asked for anything. */
void trays_empty(struct trays *trays);
