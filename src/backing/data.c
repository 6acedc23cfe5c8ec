/* The system calls on data that do not go through a queue. */
#include "backing/data.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "backing/caller.h"
#include "backing/names.h"
#include "backing/waits.h"
#include "util/thread.h"

#define SAMPLE_BYTES (128 * KIB)

struct write_call {
	bool acting;
	int64_t begun;
};

static struct write_call begin_write(const struct backing_file *file)
{
	thread_will_block();
	return (struct write_call){ backing_act_as_writer(file), wait_begin() };
}

/* Takes what a system call returned. */
static int64_t end_write(struct backing_file *file, struct write_call call, int64_t result)
{
	result = result < 0 ? -errno : result;
	wait_end(WAIT_WRITE, call.begun);
	backing_act_as_self(call.acting);
	/* That a call is not on offer says nothing of other writes. */
	if (result != -EOPNOTSUPP && result != -EXDEV && result != -EINVAL)
		backing_file_note_write(file, result);
	return result;
}

ssize_t backing_write(struct backing_file *file, const void *data, size_t bytes, uint64_t offset)
{
	size_t done = 0;

	while (done < bytes) {
		struct write_call call = begin_write(file);
		int64_t result = end_write(file, call,
					   pwrite(file->fds[1], (const char *)data + done,
						  bytes - done, (off_t)(offset + done)));

		if (result <= 0)
			return done ? (ssize_t)done : result ? result : -EIO;
		done += result;
	}
	return (ssize_t)done;
}

int backing_truncate(struct backing_file *file, uint64_t size)
{
	int result;

	if (file->fds[1] < 0)
		return -EPERM;
	CALL(result, ftruncate(file->fds[1], (off_t)size));
	return result;
}

int backing_allocate(struct backing_file *file, int mode, uint64_t offset, uint64_t bytes)
{
	struct write_call call = begin_write(file);

	return (int)end_write(file, call,
			      fallocate(file->fds[1], mode, (off_t)offset, (off_t)bytes));
}

ssize_t backing_copy(struct backing_file *file, uint64_t offset, const struct backing_file *source,
		     uint64_t source_offset, size_t bytes)
{
	off_t from = (off_t)source_offset, to = (off_t)offset;
	struct write_call call = begin_write(file);

	return end_write(file, call,
			 copy_file_range(source->fds[0], &from, file->fds[1], &to, bytes, 0));
}

off_t backing_seek(const struct backing_file *file, off_t offset, int whence)
{
	off_t found = lseek(backing_file_fd(file), offset, whence);

	return found < 0 ? -errno : found;
}

/* Seeking there tells. */
bool backing_is_too_large(const struct backing_file *file, uint64_t size)
{
	return size > 2 * GIB && lseek(file->fds[1], (off_t)size, SEEK_SET) < 0 && errno == EINVAL;
}

/* Mapping a file counts as reading it. utimensat() would change the ctime too. */
void backing_touch_atime(const struct backing_file *file)
{
	int fd = file->fds[0];

	if (fd < 0 || !backing_trusts(file->mount, TRUST_CLOCK))
		return;
	fcntl(fd, F_SETFL, fcntl(fd, F_GETFL) & ~O_NOATIME);

	size_t page = (size_t)getpagesize();
	void *map = mmap(NULL, page, PROT_READ, MAP_PRIVATE, fd, 0);

	if (map != MAP_FAILED)
		munmap(map, page);
	fcntl(fd, F_SETFL, fcntl(fd, F_GETFL) | O_NOATIME);
}

/* A difference must show twice, for someone may be writing. */
static bool have_same_bytes(int a, int b, char *buffer, size_t bytes, uint64_t offset)
{
	for (int attempt = 0; attempt < 2; attempt++) {
		ssize_t got = pread(a, buffer, bytes, (off_t)offset);

		if (got >= 0 && pread(b, buffer + bytes, bytes, (off_t)offset) == got &&
		    !memcmp(buffer, buffer + bytes, got))
			return true;
	}
	return false;
}

bool backing_still_has_name(const struct backing_file *file, uint64_t old_size, uint64_t size)
{
	int open_fd = file->fds[0];
	char last;

	thread_will_block();
	if (size > old_size)
		return pread(open_fd, &last, 1, (off_t)size - 1) == 1;

	size_t bytes = MIN(size, SAMPLE_BYTES);
	char *buffer = malloc(2 * bytes + 1);
	int named_fd = buffer ? backing_open(open_fd, "", O_RDONLY) : -ENOMEM;
	bool same = named_fd >= 0;

	if (same && file->mount->is_fuse)
		fcntl(named_fd, F_SETFL, O_DIRECT);
	same = same && have_same_bytes(open_fd, named_fd, buffer, bytes, 0) &&
	       (size == bytes || have_same_bytes(open_fd, named_fd, buffer, bytes, size - bytes));
	if (named_fd >= 0)
		close(named_fd);
	free(buffer);
	return same;
}
