/* The options that concern the kernel and its requests. They are fixed once mounted. */
#pragma once

#include "util/base.h"

struct fs_config {
	uint64_t threads, poll_us, max_read;
	double attr_timeout_s, entry_timeout_s, negative_timeout_s;
	bool direct_io, writeback_cache, sync, noatime, debug;
	char kernel[2048]; /* the options that are passed on to libfuse and the kernel */
};
