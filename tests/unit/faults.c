/* Failing allocations and system calls on demand. The linker's --wrap sends them here. */
#include <errno.h>
#include <stdatomic.h>
#include <sys/uio.h>

#include "tests/unit/unit.h"

static atomic_int armed_kind = -1, passes_left;
static atomic_bool keeps_failing, struck;
static atomic_size_t longest_transfer;

void fault_arm(enum fault_kind kind, int count, bool lasting)
{
	passes_left = count;
	keeps_failing = lasting;
	struck = false;
	armed_kind = kind;
}

bool fault_disarm(void)
{
	armed_kind = -1;
	return struck;
}

void fault_shorten(size_t bytes)
{
	longest_transfer = bytes;
}

static bool strikes(enum fault_kind kind)
{
	if (armed_kind != (int)kind)
		return false;

	int left = passes_left--;

	if (left > 0 || (left < 0 && !keeps_failing))
		return false;
	struck = true;
	errno = kind == FAULT_MEMORY ? ENOMEM : EIO;
	return true;
}

#define WRAP(kind, type, failure, name, parameters, ...)                                           \
	type __real_##name parameters;                                                             \
	type __wrap_##name parameters                                                              \
	{                                                                                          \
		return strikes(kind) ? (failure) : __real_##name(__VA_ARGS__);                     \
	}

WRAP(FAULT_MEMORY, void *, NULL, malloc, (size_t size), size)
WRAP(FAULT_MEMORY, void *, NULL, calloc, (size_t count, size_t size), count, size)
WRAP(FAULT_MEMORY, void *, NULL, realloc, (void *old, size_t size), old, size)
WRAP(FAULT_MEMORY, char *, NULL, strdup, (const char *text), text)
WRAP(FAULT_IO, int, -1, fsync, (int fd), fd)
WRAP(FAULT_IO, int, -1, ftruncate64, (int fd, off_t size), fd, size)

#define WRAP_TRANSFER(name)                                                                        \
	ssize_t __real_##name(int fd, const struct iovec *vectors, int count, off_t offset);       \
	ssize_t __wrap_##name(int fd, const struct iovec *vectors, int count, off_t offset)        \
	{                                                                                          \
		struct iovec cut = { vectors->iov_base, MIN(vectors->iov_len, longest_transfer) }; \
		if (strikes(FAULT_IO))                                                             \
			return -1;                                                                 \
		return __real_##name(fd, cut.iov_len ? &cut : vectors, cut.iov_len ? 1 : count,    \
				     offset);                                                      \
	}

WRAP_TRANSFER(preadv64)
WRAP_TRANSFER(pwritev64)
