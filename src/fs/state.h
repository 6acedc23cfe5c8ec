/* Keeping what the cache has learned across mounts. Nothing that goes wrong here is fatal. */
#pragma once

#include "fs/fs.h"

/* Chooses the database, and loads the policy's model. Fails only on a path that cannot be right. */
int state_open(struct fs *fs, struct error *error);

/* Restores blocks in the background, and then saves every minute. */
void state_start(struct fs *fs);
void state_save(struct fs *fs);

/* Saves for the last time, if it was started. */
void state_close(struct fs *fs);
