/* A backing file: its descriptors, and its attributes. */
#pragma once

#include <stdatomic.h>
#include <sys/stat.h>

#include "util/base.h"

enum { IO_ALIGNMENT = 4096 };

/*
 * Descriptors, indexed by whether they are for writing, and -1 where there is none. A slot is
 * filled once and stays so until io_file_take(), so users need no lock.
 */
struct io_file {
	atomic_int fds[2], direct_fds[2];
	atomic_bool direct_refused;
	_Atomic uid_t writer; /* in whose name root writes it; or 0 */
};

void io_file_init(struct io_file *file);

/*
 * Keeps `fd` for each direction that it serves and the file lacks. False if that is neither.
 * Reads then leave the access time alone, as after io_keep_atime().
 */
bool io_file_adopt(struct io_file *file, int fd, bool readable, bool writable);

/* Points the descriptors in use at what `fd` has open. No transfer may be under way. */
int io_file_renew(struct io_file *file, int fd, bool readable, bool writable);

/* An O_DIRECT twin, opened on first use; -1 where the backing refuses one. */
int io_file_direct(struct io_file *file, bool write);

/* Moves the descriptors to `taken`, so that they can be closed with no lock held. */
void io_file_take(struct io_file *file, struct io_file *taken);
void io_file_close(struct io_file *file);

/* Between these, this thread's writes are held to the limits of the file's writer, if any. */
bool io_act_as_writer(const struct io_file *file);
void io_act_as_self(bool was_acting);

/* Sets O_NOATIME, if we may. */
void io_keep_atime(int fd);

/* Does to the access time what a read with no O_NOATIME would, and reads nothing. */
void io_touch_atime(int fd);

/* Which file it is. Inode numbers are reused; birth times, where there are any, tell. */
struct io_identity {
	uint64_t device, inode;
	int64_t birth_ns;
};

struct io_stat {
	struct stat st;
	struct io_identity identity;
};

/* lstat() of `name` in the directory `fd`, or of `fd` itself if that is "". 0 or -errno. */
int io_stat(int fd, const char *name, struct io_stat *out);

/* fstat() that makes a network filesystem ask its server. */
int io_stat_fresh(int fd, struct io_stat *out);

bool io_same_file(const struct io_identity *a, const struct io_identity *b);
uint64_t io_identity_hash(const struct io_identity *identity);

/* A path for an open file, for the calls that take no O_PATH descriptor. */
struct fd_path {
	char text[32];
};

struct fd_path io_fd_path(int fd);

/* Opens a relative path below `root_fd`, following no symbolic link. A descriptor or -errno. */
int io_open_beneath(int root_fd, const char *path, int flags);
