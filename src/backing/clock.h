/* A backing's clock, which may be somebody else's and may count whole seconds. */
#pragma once

#include "backing/mount.h"

static inline bool backing_is_coarse(int64_t ctime_ns)
{
	return ctime_ns % NS_PER_S == 0;
}

/* The time that the backing would give a change made now. */
struct timespec backing_now(const struct backing_mount *mount, bool coarse);

/* Learns how far its clock is from ours, from a file that has just been made. */
void backing_learn_clock(struct backing_mount *mount, const struct stat *made);

/* How long it is until the times of a fine clock that may hide a write no longer can; else 0. */
int64_t backing_tick_ns(struct backing_mount *mount, const struct stat *st, int64_t drift_ns);

/*
 * Whether a write could still leave these times, known for `known_ns`, as they are. Another
 * machine's clock is taken to be within `drift_ns` of where we think it is.
 */
bool backing_may_hide_write(struct backing_mount *mount, const struct stat *st, int64_t known_ns,
			    int64_t drift_ns);
