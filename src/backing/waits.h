/* How long callers have waited for the backing. Threads that serve nobody do not count. */
#pragma once

#include "util/base.h"

enum wait_kind { WAIT_METADATA, WAIT_READ, WAIT_WRITE, WAIT_KINDS };

void waits_count_this_thread(void);

/* Around a call on the backing. The first gives what the second takes. */
int64_t wait_begin(void);
void wait_end(enum wait_kind kind, int64_t begun);

/* After a wait since `begun` for a call that another thread makes. It counts in the totals alone.
 */
void wait_end_for_other(enum wait_kind kind, int64_t begun);

/* How long this thread has waited to read and for metadata, whomever it serves. */
int64_t waits_of_thread_ns(void);

/* This thread's longest such wait since it last asked, if that was a slow one; or 0. */
#define SLOW_WAIT_NS (700 * NS_PER_US)
int64_t waits_take_slow_ns(void);

uint64_t waits_total_ns(enum wait_kind kind);
