/* Model files, which are state databases. Errors name the file. */
#pragma once

#include "util/log.h"

struct model {
	float *weights; /* malloc'd */
	size_t size;
};

int model_load(const char *path, const char *name, struct model *model, struct error *error);

/* Fails now, before a long training, if the file is somebody else's or is damaged. */
int model_check_target(const char *path, struct error *error);

/* Adds or replaces one model, and keeps whatever else the file holds. */
int model_save(const char *path, const char *name, struct model model, struct error *error);
