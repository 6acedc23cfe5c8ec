/* Pins: fetching what they name, now and whenever it has changed. */
#pragma once

#include "daemon/daemon.h"
#include "tree/filling.h"

/* Starts the thread that keeps the pins whole. Without a tier these two do nothing. */
bool pinning_start(struct daemon *daemon);
void pinning_stop(struct daemon *daemon);

/* Has that thread look at the pins soon. */
void pinning_nudge(struct daemon *daemon);

/* Each of these returns once the request's path is on the disk. The second pins it first. */
int pinning_warm(struct daemon *daemon, struct fill_request *request, struct error *error);
int pinning_pin(struct daemon *daemon, struct fill_request *request, struct error *error);
int pinning_unpin(struct daemon *daemon, const char *path, struct error *error);
