/* Changing a mounted cache: on request, and by itself under size=auto. */
#pragma once

#include "daemon/daemon.h"

/* Loads the models that the options name, and starts the observer. After state_open(). */
int tuning_start(struct daemon *daemon, struct error *error);
void tuning_stop(struct daemon *daemon);

/* The options as they now stand. */
void tuning_get(struct daemon *daemon, struct options *options);

/* Applies a list of options: all of them, or none. */
int tuning_set(struct daemon *daemon, const char *list, struct error *error);
