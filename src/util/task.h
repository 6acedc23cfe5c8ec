/* What /proc says of a thread of another process. */
#pragma once

#include <sys/types.h>

#include "util/base.h"

/* Its supplementary groups, malloc'd. NULL, and a count of 0, if they cannot be told. */
gid_t *task_groups(pid_t thread, size_t *count);

/* Whether a signal is ending it. */
bool task_is_killed(pid_t thread);

/* These two are false unless we could trace it. */

/* Whether it is asleep in an open or an exec. */
bool task_is_opening(pid_t thread);

/* Whether it is in an open with O_CREAT and O_EXCL, of a path that ends in this name. */
bool task_is_creating(pid_t thread, const char *name);
