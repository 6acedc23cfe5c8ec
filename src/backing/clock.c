/* Reasoning about the times that a backing gives. */
#include "backing/clock.h"

/* How long a clock may stand still: one that counts seconds (FAT, by twos), and one that ticks. */
#define COARSE_NS (2 * NS_PER_S)
#define FINE_NS (10 * NS_PER_MS)

struct timespec backing_now(const struct backing_mount *mount, bool coarse)
{
	struct timespec now = timespec_from_ns(clock_ns(CLOCK_REALTIME) + mount->skew_ns);

	now.tv_nsec = coarse ? 0 : now.tv_nsec;
	return now;
}

/* The sum wraps round for a time that is a little ahead. */
static bool is_within(uint64_t difference_ns, uint64_t window_ns)
{
	return difference_ns + window_ns < 2 * window_ns;
}

void backing_learn_clock(struct backing_mount *mount, const struct stat *made)
{
	uint64_t skew_ns = (uint64_t)timespec_ns(made->st_mtim) - clock_ns(CLOCK_REALTIME);

	/* Less than this may be the round trip, or the rounding. */
	if (!backing_trusts(mount, TRUST_CLOCK) && made->st_mtime > 0)
		mount->skew_ns = is_within(skew_ns, 2 * COARSE_NS) ? 0 : (int64_t)skew_ns;
}

/* A fine time that has been seen shows how far the clock has come at least, then and ever after. */
static bool has_moved_on(struct backing_mount *mount, int64_t ctime_ns)
{
	int64_t least_ns = ctime_ns - now_ns(), known_ns = mount->least_ns;

	if (known_ns && known_ns >= least_ns)
		return known_ns - least_ns >= FINE_NS;
	mount->least_ns = least_ns;
	return false;
}

bool backing_may_hide_write(struct backing_mount *mount, const struct stat *st, int64_t known_ns,
			    int64_t drift_ns)
{
	int64_t ctime_ns = timespec_ns(st->st_ctim);
	int64_t tick_ns = backing_is_coarse(ctime_ns) ? COARSE_NS : FINE_NS;
	uint64_t age_ns = (uint64_t)clock_ns(CLOCK_REALTIME) - ctime_ns;

	/* A write to an empty file changes its size, and any write makes the two times equal. */
	if (!st->st_size || (!backing_is_coarse(ctime_ns) && timespec_ns(st->st_mtim) != ctime_ns))
		return false;
	if (backing_trusts(mount, TRUST_CLOCK))
		return is_within(age_ns, tick_ns);
	return known_ns < tick_ns &&
	       (is_within(age_ns, drift_ns) || is_within(age_ns + mount->skew_ns, drift_ns)) &&
	       (backing_is_coarse(ctime_ns) || !has_moved_on(mount, ctime_ns));
}

int64_t backing_tick_ns(struct backing_mount *mount, const struct stat *st, int64_t drift_ns)
{
	return !backing_is_coarse(timespec_ns(st->st_ctim)) &&
			       backing_may_hide_write(mount, st, 0, drift_ns)
		       ? FINE_NS
		       : 0;
}
