/* A trace's bytes, out of whatever compression and archive they are in. */
#pragma once

#include <sys/types.h>

#include "util/log.h"

struct unpacking;

/* Reads `fd`, which it closes, or the bytes if that is -1. NULL on failure. */
struct unpacking *unpacking_open(int fd, const void *bytes, size_t count, struct error *error);
void unpacking_close(struct unpacking *unpacking);

/* 0 only at an end that has been checked; -1 on failure. */
ssize_t unpacking_read(struct unpacking *unpacking, void *buffer, size_t bytes,
		       struct error *error);
