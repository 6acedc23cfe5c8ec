/* Which of callers' waits an option would have spared, for `mlcachectl advise`. */
#pragma once

#include <stdatomic.h>

#include "util/base.h"

/* Zeroed is empty. */
struct delays {
	_Atomic uint64_t asking_ns; /* for what metadata_ttl would trust */
	_Atomic uint64_t again_ns;  /* the part of that which had been asked before */
	_Atomic uint64_t closing_ns;
	_Atomic uint64_t asked[1 << 15]; /* a bit for the hash of each question */
};

struct delay {
	enum { DELAY_NONE, DELAY_ASKING, DELAY_CLOSING } kind;
	uint64_t question;
	int64_t start_ns;
};

/* Around a request, as the kernel sent it. */
struct delay delay_begin(const void *request);
void delay_end(struct delays *delays, struct delay delay);
