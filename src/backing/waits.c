/* The totals, which are the process's. */
#include "backing/waits.h"

#include <stdatomic.h>

#include "util/thread.h"

static _Atomic uint64_t totals_ns[WAIT_KINDS];
static _Thread_local bool counts;
static _Thread_local int64_t own_ns;

void waits_count_this_thread(void)
{
	counts = true;
}

int64_t wait_begin(void)
{
	thread_may_block();
	return now_ns();
}

void wait_end(enum wait_kind kind, int64_t begun)
{
	int64_t waited_ns = now_ns() - begun;

	own_ns += kind == WAIT_WRITE ? 0 : waited_ns;
	if (counts)
		totals_ns[kind] += waited_ns;
}

int64_t waits_of_thread_ns(void)
{
	return own_ns;
}

uint64_t waits_total_ns(enum wait_kind kind)
{
	return totals_ns[kind];
}
