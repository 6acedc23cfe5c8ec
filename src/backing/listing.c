/* The system calls on open directories. */
#include "backing/listing.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "backing/caller.h"
#include "backing/names.h"
#include "util/thread.h"

struct backing_listing {
	int fd;
	off_t position;	   /* of the entry at `at` */
	ssize_t at, bytes; /* in the buffer */
	_Alignas(struct dirent64) char buffer[32 << 10];
};

int backing_listing_open(int fd, bool keeps_atime, struct backing_listing **opened)
{
	struct backing_listing *listing = malloc(sizeof(*listing));
	int result = listing ? backing_open(fd, "", O_RDONLY | O_DIRECTORY) : -ENOMEM;

	if (result < 0) {
		free(listing);
		return result;
	}
	if (keeps_atime)
		fcntl(result, F_SETFL, O_NOATIME);
	listing->fd = result;
	listing->position = listing->at = listing->bytes = 0;
	*opened = listing;
	return 0;
}

void backing_listing_close(struct backing_listing *listing)
{
	close(listing->fd);
	free(listing);
}

static const struct dirent64 *current(const struct backing_listing *listing)
{
	return (const void *)(listing->buffer + listing->at);
}

/* An entry stays current until the one after it is asked for, so that it can be read twice. */
static int move_to(struct backing_listing *listing, off_t position)
{
	if (listing->at < listing->bytes && position == current(listing)->d_off) {
		listing->at += current(listing)->d_reclen;
	} else if (position != listing->position) {
		if (lseek(listing->fd, position, SEEK_SET) < 0)
			return -errno;
		listing->at = listing->bytes = 0;
	}
	listing->position = position;
	return 0;
}

int backing_listing_read(struct backing_listing *listing, off_t position,
			 struct backing_entry *entry)
{
	ssize_t result = move_to(listing, position);

	if (!result && listing->at == listing->bytes) {
		CALL(result, getdents64(listing->fd, listing->buffer, sizeof(listing->buffer)));
		listing->at = 0;
		listing->bytes = MAX(result, 0);
	}
	/* ENOENT is the end of a directory that has been removed. */
	if (result < 0 || !listing->bytes)
		return result == -ENOENT ? 0 : (int)result;

	const struct dirent64 *found = current(listing);

	*entry = (struct backing_entry){ found->d_name, found->d_ino, DTTOIF(found->d_type),
					 found->d_off };
	return 1;
}

static bool is_hidden(const char *name)
{
	return !strcmp(name, ".") || !strcmp(name, "..") ||
	       !strncmp(name, ".fuse_hidden", strlen(".fuse_hidden")) ||
	       !strncmp(name, ".nfs", strlen(".nfs"));
}

bool backing_has_only_hidden(int fd)
{
	struct backing_listing *listing;
	struct backing_entry entry = { 0 };
	int result;

	if (backing_listing_open(fd, true, &listing))
		return false;
	do
		result = backing_listing_read(listing, entry.next, &entry);
	while (result > 0 && is_hidden(entry.name));
	backing_listing_close(listing);
	return !result;
}

static int sync_by(int fd, int (*sync)(int fd))
{
	int opened = backing_open(fd, "", O_RDONLY | O_DIRECTORY);

	if (opened < 0)
		return opened;
	thread_will_block();

	int result = sync(opened) ? -errno : 0;

	close(opened);
	return result;
}

int backing_sync_directory(int fd, bool data_only)
{
	return sync_by(fd, data_only ? fdatasync : fsync);
}

int backing_sync_filesystem(int fd)
{
	return sync_by(fd, syncfs);
}
