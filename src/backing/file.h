/*
 * An open backing file. Its descriptors are never duplicated or closed elsewhere: on sshfs, NFS
 * and rclone any close sends what was written, and is the only one to hear how that went.
 */
#pragma once

#include "backing/mount.h"

enum { IO_ALIGNMENT = 4096 };

/*
 * Descriptors are indexed by whether they are for writing, and are -1 where there is none. A slot
 * is filled once and stays so until backing_file_take(), so users need no lock.
 */
struct backing_file {
	const struct backing_mount *mount;
	atomic_int fds[2], direct_fds[2];
	atomic_bool direct_refused, outdated[2];
	_Atomic uid_t writer; /* in whose name root writes it; or 0 */

	/* Without TRUST_DESCRIPTORS, a write has not succeeded until it is confirmed. */
	atomic_bool unconfirmed;
	atomic_uint failures;
	int failure;
	pthread_mutex_t confirm_lock; /* guards changes of those two */
};

/* Life. */

void backing_file_init(struct backing_file *file, const struct backing_mount *mount);

/* Takes `fd`, for each direction that it serves and the file lacks. Reads keep the access time. */
void backing_file_adopt(struct backing_file *file, int fd, bool readable, bool writable);

/* Some descriptor, or -1. */
int backing_file_fd(const struct backing_file *file);

/* The file's name may lead elsewhere by now, so each descriptor is to be renewed. */
void backing_file_outdate(struct backing_file *file);
bool backing_file_is_outdated(const struct backing_file *file, bool write);

/* Points one direction's descriptor at what `fd` has open. No transfer may be under way. */
int backing_file_renew(struct backing_file *file, int fd, bool write);

/* Moves the descriptors to `taken`, so that they can be closed with no lock held. */
void backing_file_take(struct backing_file *file, struct backing_file *taken);
int backing_file_close(struct backing_file *file);

/* Whether writes succeeded. */

/* A write has been made, or has failed with `result`. */
void backing_file_note_write(struct backing_file *file, int64_t result);

/* Waits for the writes so far. Fails if any may have since the file had this many `failures`. */
int backing_file_confirm(struct backing_file *file, unsigned failures);
int backing_file_sync(struct backing_file *file, bool data_only);

/* For the rest of src/backing. */

/* An O_DIRECT twin, opened on first use; -1 where the backing refuses one or is not trusted. */
int backing_file_direct(struct backing_file *file, bool write);

/* Between these, this thread's writes are held to the limits of the file's writer, if any. */
bool backing_act_as_writer(const struct backing_file *file);
void backing_act_as_self(bool was_acting);
