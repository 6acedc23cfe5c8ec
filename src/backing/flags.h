/* An inode's flags, in either of the two forms that the kernel has for them. */
#pragma once

#include <linux/fs.h>
#include <stdbool.h>

struct backing_flags {
	bool is_extended;
	union {
		unsigned plain;
		struct fsxattr extended;
	} as;
};

/* The descriptor is not O_PATH. The first goes by `is_extended`. */
int backing_get_flags(int fd, struct backing_flags *flags);
int backing_set_flags(int fd, const struct backing_flags *flags);

bool backing_flags_are_immutable(const struct backing_flags *flags);

/* Whether a file's owner may not make this change. */
bool backing_flags_need_root(const struct backing_flags *old, const struct backing_flags *flags);
