/* The totals, which are the process's. */
#include "backing/waits.h"

#include <stdatomic.h>

#include "util/thread.h"

static _Atomic uint64_t totals_ns[WAIT_KINDS];
static _Thread_local bool counts;

void waits_count_this_thread(void)
{
	counts = true;
}

int64_t wait_begin(void)
{
	thread_may_block();
	return counts ? now_ns() : 0;
}

void wait_end(enum wait_kind kind, int64_t begun)
{
	if (begun)
		totals_ns[kind] += now_ns() - begun;
}

uint64_t waits_total_ns(enum wait_kind kind)
{
	return totals_ns[kind];
}
