/* How much memory the system, and this process's control group, can give. */
#pragma once

#include "util/base.h"

struct memory_state {
	uint64_t total_bytes;	  /* the machine's memory, or the tightest cgroup limit */
	uint64_t available_bytes; /* what could still be had, reclaimable caches included */
	double stalled_percent;	  /* PSI: recent time in which some task waited for memory */
};

struct memory_state memory_state(void);
