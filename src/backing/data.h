/* Single calls on an open backing file's data, which return when they are done. */
#pragma once

#include "backing/file.h"

/* The bytes written, which are fewer than asked only if an error stopped it. */
ssize_t backing_write(struct backing_file *file, const void *data, size_t bytes, uint64_t offset);
int backing_truncate(struct backing_file *file, uint64_t size);
int backing_allocate(struct backing_file *file, int mode, uint64_t offset, uint64_t bytes);
ssize_t backing_copy(struct backing_file *file, uint64_t offset, const struct backing_file *source,
		     uint64_t source_offset, size_t bytes);

/* SEEK_DATA or SEEK_HOLE. */
off_t backing_seek(const struct backing_file *file, off_t offset, int whence);

/* Whether the backing could never hold a file of this size. */
bool backing_is_too_large(const struct backing_file *file, uint64_t size);

/* Does to the access time what a read with no O_NOATIME would, and reads nothing. */
void backing_touch_atime(const struct backing_file *file);

/*
 * Without TRUST_FSTAT: whether the file that is open, which had `old_size`, seems to be the one
 * that its name now leads to, which has `size`. It compares some of their bytes.
 */
bool backing_still_has_name(const struct backing_file *file, uint64_t old_size, uint64_t size);
