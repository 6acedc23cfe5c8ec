/* Operations on open directories. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "fs/fs.h"

struct listing {
	pthread_mutex_t lock; /* the kernel's own ordering is invisible from here */
	DIR *stream;
	struct dirent *entry; /* read, but it did not fit the last reply */
	off_t offset;
};

static struct listing *listing_of(const struct fuse_file_info *info)
{
	return (struct listing *)(uintptr_t)info->fh;
}

static void listing_free(struct listing *listing)
{
	closedir(listing->stream);
	free(listing);
}

static void op_opendir(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *info)
{
	struct io_stat stat;
	int fd = node_open(&fs_of(req)->nodes, node_of(req, ino), O_RDONLY | O_DIRECTORY, false,
			   &stat);
	struct listing *listing = fd < 0 ? NULL : calloc(1, sizeof(*listing));

	if (!listing || !(listing->stream = fdopendir(fd))) {
		if (fd >= 0)
			close(fd);
		free(listing);
		reply_status(req, fd < 0 ? fd : -ENOMEM);
		return;
	}
	if (info->flags & O_NOATIME || fs_of(req)->config.noatime)
		io_keep_atime(fd);
	pthread_mutex_init(&listing->lock, NULL);
	info->fh = (uintptr_t)listing;
	if (fuse_reply_open(req, info))
		listing_free(listing);
}

static bool is_dot_or_dotdot(const char *name)
{
	return !strcmp(name, ".") || !strcmp(name, "..");
}

/* Adds the listing's entry to a reply. Returns the room that it needs, whether or not it had it. */
static size_t add_entry(fuse_req_t req, struct node *directory, const struct listing *listing,
			char *buffer, size_t room, bool plus)
{
	const struct dirent *found = listing->entry;
	ino_t inode = nodes_inode(&fs_of(req)->nodes, directory->identity.device, found->d_ino);
	struct fuse_entry_param entry = { .attr = { .st_ino = inode,
						    .st_mode = DTTOIF(found->d_type) } };

	if (!plus)
		return fuse_add_direntry(req, buffer, room, found->d_name, &entry.attr,
					 found->d_off);
	/* With no node, the kernel takes the name alone. */
	if (fuse_add_direntry_plus(req, NULL, 0, found->d_name, &entry, 0) <= room &&
	    !is_dot_or_dotdot(found->d_name))
		entry_look_up(fs_of(req), directory, dirfd(listing->stream), found->d_name, &entry);
	return fuse_add_direntry_plus(req, buffer, room, found->d_name, &entry, found->d_off);
}

static void list(fuse_req_t req, fuse_ino_t ino, size_t size, off_t offset, struct listing *listing,
		 bool plus)
{
	char *buffer = malloc(size);
	int result = buffer ? 0 : -ENOMEM;
	size_t used = 0;

	pthread_mutex_lock(&listing->lock);
	if (offset != listing->offset) {
		seekdir(listing->stream, offset);
		listing->entry = NULL;
		listing->offset = offset;
	}
	while (!result) {
		errno = 0;
		if (!listing->entry && !(listing->entry = readdir(listing->stream))) {
			result = -errno;
			break;
		}

		size_t needed = add_entry(req, node_of(req, ino), listing, buffer + used,
					  size - used, plus);

		if (needed > size - used)
			break;
		used += needed;
		listing->offset = listing->entry->d_off;
		listing->entry = NULL;
	}
	pthread_mutex_unlock(&listing->lock);
	if (result && !used)
		reply_status(req, result);
	else
		fuse_reply_buf(req, buffer, used);
	free(buffer);
}

static void op_readdir(fuse_req_t req, fuse_ino_t ino, size_t size, off_t offset,
		       struct fuse_file_info *info)
{
	list(req, ino, size, offset, listing_of(info), false);
}

static void op_readdirplus(fuse_req_t req, fuse_ino_t ino, size_t size, off_t offset,
			   struct fuse_file_info *info)
{
	list(req, ino, size, offset, listing_of(info), true);
}

static void op_fsyncdir(fuse_req_t req, fuse_ino_t ino, int data_only, struct fuse_file_info *info)
{
	int fd = dirfd(listing_of(info)->stream);

	(void)ino;
	thread_will_block();
	reply_status(req, CHECKED(data_only ? fdatasync(fd) : fsync(fd)));
}

static void op_releasedir(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *info)
{
	(void)ino;
	listing_free(listing_of(info));
	reply_status(req, 0);
}

void directories_install(struct fuse_lowlevel_ops *ops)
{
	ops->opendir = op_opendir;
	ops->readdir = op_readdir;
	ops->readdirplus = op_readdirplus;
	ops->fsyncdir = op_fsyncdir;
	ops->releasedir = op_releasedir;
}
