/* Changing a mounted cache: on request, and by itself under size=auto. */
#pragma once

#include "fs/fs.h"

/* Loads the models that the options name, and starts the observer. After state_open(). */
int tuning_start(struct fs *fs, struct error *error);
void tuning_stop(struct fs *fs);

/* Applies a list of options: all of them, or none. */
int tuning_set(struct fs *fs, const char *list, struct error *error);
