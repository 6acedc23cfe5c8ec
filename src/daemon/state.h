/* Keeping what the cache has learned across mounts. Nothing that goes wrong here is fatal. */
#pragma once

#include "daemon/daemon.h"

/* Chooses the database. Fails only on a path that cannot be right. */
int state_open(struct daemon *daemon, struct error *error);

/* A malloc'd model, or NULL. */
float *state_get_model(struct daemon *daemon, const char *name, size_t *size);

/* Restores blocks in the background, and then saves every minute. */
void state_start(struct daemon *daemon);
void state_save(struct daemon *daemon);

/* Saves for the last time, if it was started. */
void state_close(struct daemon *daemon);
