/* The totals, which are the process's. */
#include "backing/waits.h"

#include <stdatomic.h>

#include "util/thread.h"

static _Atomic uint64_t totals_ns[WAIT_KINDS];
static _Thread_local bool counts;
static _Thread_local int64_t own_ns, slow_ns;
static _Thread_local uint64_t quick_count;

/* One slow call after so many quick ones has waited for a processor, not for the backing. */
enum { QUICK_RUN = 128 };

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

	if (counts)
		totals_ns[kind] += waited_ns;
	if (kind == WAIT_WRITE)
		return;
	own_ns += waited_ns;
	if (waited_ns >= SLOW_WAIT_NS && quick_count < QUICK_RUN)
		slow_ns = MAX(slow_ns, waited_ns);
	quick_count = waited_ns < SLOW_WAIT_NS ? quick_count + 1 : 0;
}

void wait_end_for_other(enum wait_kind kind, int64_t begun)
{
	if (counts)
		totals_ns[kind] += now_ns() - begun;
}

int64_t waits_take_slow_ns(void)
{
	int64_t taken_ns = slow_ns;

	slow_ns = 0;
	return taken_ns;
}

int64_t waits_of_thread_ns(void)
{
	return own_ns;
}

uint64_t waits_total_ns(enum wait_kind kind)
{
	return totals_ns[kind];
}
