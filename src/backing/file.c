/* The descriptors of an open backing file, and the errors that only a close or a sync tells. */
#include "backing/file.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/fsuid.h>
#include <unistd.h>

#include "backing/attributes.h"
#include "backing/waits.h"
#include "util/thread.h"

static void clear(struct backing_file *file)
{
	for (int i = 0; i < 2; i++) {
		file->fds[i] = -1;
		file->direct_fds[i] = -1;
		file->outdated[i] = false;
	}
	file->direct_refused = !backing_trusts(file->mount, TRUST_DESCRIPTORS);
	file->unconfirmed = false;
	file->writer = 0;
}

void backing_file_init(struct backing_file *file, const struct backing_mount *mount)
{
	*file = (struct backing_file){ .mount = mount, .confirm_lock = PTHREAD_MUTEX_INITIALIZER };
	clear(file);
}

/*
 * FUSE needs no alignment for O_DIRECT. Without it, a file and the one that has taken its name
 * would share the backing's page cache. Direct writes can overtake each other, though.
 */
static void set_flags(const struct backing_file *file, int fd, bool readable, bool writable)
{
	bool direct =
		file->mount->is_fuse && (!writable || backing_trusts(file->mount, TRUST_ANY_ORDER));

	if (direct)
		fcntl(fd, F_SETFL, fcntl(fd, F_GETFL) | O_DIRECT);
	if (readable && backing_trusts(file->mount, TRUST_CLOCK))
		fcntl(fd, F_SETFL, fcntl(fd, F_GETFL) | O_NOATIME);
}

static bool fill_slot(atomic_int *slot, int fd)
{
	int empty = -1;

	return atomic_compare_exchange_strong(slot, &empty, fd);
}

void backing_file_adopt(struct backing_file *file, int fd, bool readable, bool writable)
{
	if ((readable && file->fds[0] < 0) || (writable && file->fds[1] < 0))
		set_flags(file, fd, readable, writable);

	bool reads = readable && fill_slot(&file->fds[0], fd);
	bool writes = writable && fill_slot(&file->fds[1], fd);

	if (!reads && !writes)
		close(fd);
}

int backing_file_fd(const struct backing_file *file)
{
	return file->fds[1] >= 0 ? file->fds[1] : file->fds[0];
}

void backing_file_outdate(struct backing_file *file)
{
	for (int i = 0; i < 2; i++)
		file->outdated[i] = file->fds[i] >= 0;
}

bool backing_file_is_outdated(const struct backing_file *file, bool write)
{
	return file->outdated[write];
}

int backing_file_renew(struct backing_file *file, int fd, bool write)
{
	int result = backing_file_confirm(file, file->failures);

	set_flags(file, fd, !write, write);

	/* Others may have read a slot, so its number stays open. */
	int renewed = file->fds[0] == file->fds[1] ? fcntl(fd, F_DUPFD_CLOEXEC, 0)
						   : dup3(fd, file->fds[write], O_CLOEXEC);

	if (renewed < 0)
		return -errno;
	file->fds[write] = renewed;
	file->outdated[write] = false;
	return result;
}

int backing_file_direct(struct backing_file *file, bool write)
{
	if (!file->direct_refused && file->direct_fds[write] < 0) {
		struct fd_path path = backing_fd_path(file->fds[write]);
		int fd = open(path.text, (write ? O_WRONLY : O_RDONLY) | O_DIRECT | O_CLOEXEC);

		if (fd >= 0)
			set_flags(file, fd, !write, write);
		if (fd < 0)
			file->direct_refused = true;
		else if (!fill_slot(&file->direct_fds[write], fd))
			close(fd);
	}
	return file->direct_refused ? -1 : file->direct_fds[write];
}

void backing_file_take(struct backing_file *file, struct backing_file *taken)
{
	backing_file_init(taken, file->mount);
	for (int i = 0; i < 2; i++) {
		taken->fds[i] = file->fds[i];
		taken->direct_fds[i] = file->direct_fds[i];
	}
	clear(file);
}

int backing_file_close(struct backing_file *file)
{
	int result = 0;

	if (file->fds[0] == file->fds[1])
		file->fds[0] = -1;
	for (int write = 0; write < 2; write++) {
		if (file->fds[write] >= 0 && close(file->fds[write]) && write)
			result = -errno;
		if (file->direct_fds[write] >= 0 && close(file->direct_fds[write]) && write)
			result = -errno;
	}
	clear(file);
	return result;
}

bool backing_act_as_writer(const struct backing_file *file)
{
	uid_t writer = file->writer;

	if (writer)
		setfsuid(writer);
	return writer;
}

void backing_act_as_self(bool was_acting)
{
	if (was_acting)
		setfsuid(0);
}

static void fail_locked(struct backing_file *file, int error)
{
	file->failure = error;
	file->failures++;
}

/* The error that one write gets may be an earlier one's. */
void backing_file_note_write(struct backing_file *file, int64_t result)
{
	if (backing_trusts(file->mount, TRUST_DESCRIPTORS))
		return;
	file->unconfirmed = true;
	if (result >= 0)
		return;
	pthread_mutex_lock(&file->confirm_lock);
	fail_locked(file, (int)result);
	pthread_mutex_unlock(&file->confirm_lock);
}

int backing_file_confirm(struct backing_file *file, unsigned failures)
{
	if (backing_trusts(file->mount, TRUST_DESCRIPTORS))
		return 0;
	pthread_mutex_lock(&file->confirm_lock);
	if (atomic_exchange(&file->unconfirmed, false)) {
		int copy = fcntl(file->fds[1], F_DUPFD_CLOEXEC, 0);
		int64_t begun = wait_begin();

		thread_will_block();
		if (copy < 0 || close(copy))
			fail_locked(file, -errno);
		wait_end(WAIT_WRITE, begun);
	}

	int result = file->failures == failures ? 0 : file->failure;

	pthread_mutex_unlock(&file->confirm_lock);
	return result;
}

int backing_file_sync(struct backing_file *file, bool data_only)
{
	bool takes_others_errors = !backing_trusts(file->mount, TRUST_DESCRIPTORS);
	int fd = backing_file_fd(file);

	thread_will_block();
	if (takes_others_errors)
		pthread_mutex_lock(&file->confirm_lock);

	int64_t begun = wait_begin();
	int result = (data_only ? fdatasync(fd) : fsync(fd)) ? -errno : 0;

	wait_end(WAIT_WRITE, begun);
	if (takes_others_errors && result)
		fail_locked(file, result);
	if (takes_others_errors)
		pthread_mutex_unlock(&file->confirm_lock);
	/* On ext4, a page whose write failed can stay a hole if rewritten. A new page cannot. */
	if (result)
		posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
	return result;
}
