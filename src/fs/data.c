/* Operations on an open file's data. */
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "backing/waits.h"
#include "fs/mappings.h"
#include "fs/notices.h"
#include "fs/operations.h"
#include "fs/reply.h"
#include "fs/wire.h"
#include "tree/attributes.h"
#include "tree/fetching.h"
#include "tree/transfers.h"

/* One request must not keep a file, and a thread, for minutes. */
#define MAX_COPY_BYTES (64 * MIB)

/* How long a larger read takes says little of how far away the backing is. */
#define SMALL_READ_BYTES (128 * KIB)

/* A read or a write, and what the observer needs of it after the reply has gone. */
struct observed {
	struct fs *fs;
	struct cache_request request;
	struct cache_tally tally;
	struct caller caller;
	int64_t start_ns;
};

static void observe_begin(struct observed *observed, fuse_req_t req, off_t offset, size_t bytes)
{
	const struct caller *caller = &observed->caller;

	observed->fs = fs_of(req);
	observed->start_ns = now_ns();
	observed->caller = processes_identify(&observed->fs->processes, fuse_req_ctx(req)->pid,
					      observed->start_ns);
	observed->tally = (struct cache_tally){ 0 };
	observed->request = (struct cache_request){ .offset = offset,
						    .bytes = bytes,
						    .caller = { caller->pid, caller->program,
								caller->unwatched },
						    .tally = &observed->tally };
}

static void observe_end(const struct observed *observed, bool write)
{
	const struct cache_tally *tally = &observed->tally;
	const struct caller *caller = &observed->caller;
	struct event event = { observed->start_ns, now_ns() - observed->start_ns,
			       tally->file_key,	   observed->request.offset,
			       tally->bytes,	   tally->hits,
			       tally->misses,	   caller->pid,
			       caller->program,	   write,
			       caller->unwatched };

	if (tally->bytes)
		trays_put(&observed->fs->trays, caller, &event);
}

static void deliver(void *req, const struct iovec *vectors, int count)
{
	if (count == 1)
		fuse_reply_buf(req, vectors->iov_base, vectors->iov_len);
	else
		fuse_reply_iov(req, vectors, count);
}

static void note_read(struct open_file *file)
{
	if (file->owes_atime && atomic_exchange(&file->owes_atime, false))
		transfer_touch_atime(&file->handle);
}

static void note_extent(struct open_file *file, uint64_t offset, uint64_t bytes)
{
	if (!file->ticket.place && !file->ticket.sweep)
		return;
	bytes = MIN(bytes, file->size - MIN(offset, file->size));
	file->read_bytes += bytes;
	file->read_start |= !offset;
	if (offset + bytes > file->read_end)
		file->read_end = offset + bytes;
}

static void op_read(fuse_req_t req, fuse_ino_t ino, size_t size, off_t offset,
		    struct fuse_file_info *info)
{
	struct open_file *file = file_of(info);
	struct observed observed;

	mappings_note_read(node_of(req, ino));
	observe_begin(&observed, req, offset, size);
	fs_confirm_open(&file->handle);
	note_read(file);
	note_extent(file, offset, size);

	waits_take_slow_ns();

	int result =
		transfer_read(observed.fs->tree, &file->handle, &observed.request, deliver, req);

	if (result)
		reply_status(req, result);
	if (size <= SMALL_READ_BYTES)
		fetching_note_wait(observed.fs->tree, waits_take_slow_ns());
	observe_end(&observed, false);
}

/* The kernel works out a file's new size for itself. */
static void note_size(struct node *node, uint64_t end)
{
	uint64_t size = node->told_size;

	while (size < end && !atomic_compare_exchange_weak(&node->told_size, &size, end))
		continue;
}

static int drop_privileges(fuse_req_t req, struct node *node)
{
	if (!(node->told_mode & (S_ISUID | S_ISGID)))
		return 0;

	int result = tree_drop_privileges(tree_of(req), node);

	fs_expire_attributes(fs_of(req), node);
	return result;
}

/* Replies to a write or a copy that came to `done` bytes or -errno, after an fsync if `syncs`. */
static void finish_write(fuse_req_t req, const struct handle *handle, off_t offset, int64_t done,
			 bool syncs, bool data_only)
{
	int result = done < 0 ? (int)done : 0;

	if (done > 0)
		note_size(handle->node, offset + done);
	if (done > 0 && syncs)
		result = transfer_sync(tree_of(req), handle, data_only);
	if (result)
		reply_status(req, result);
	else
		fuse_reply_write(req, done);
}

static void op_write(fuse_req_t req, fuse_ino_t ino, const char *data, size_t size, off_t offset,
		     struct fuse_file_info *info)
{
	struct fs *fs = fs_of(req);
	struct open_file *file = file_of(info);
	struct observed observed;
	int64_t done = wire_kills_privileges() ? drop_privileges(req, node_of(req, ino)) : 0;

	observe_begin(&observed, req, offset, size);
	if (!done)
		done = transfer_write(fs->tree, &file->handle, &observed.request, data);

	int64_t taken = MAX(done, 0);
	bool leaves_pages = !file->direct && !info->writepage && taken < (int64_t)size;

	/* The kernel follows a synchronous write with an fsync, except on its direct path. */
	finish_write(req, &file->handle, offset, done,
		     file->direct && (info->flags & O_DSYNC || fs->config.sync),
		     (info->flags & O_SYNC) == O_DSYNC);
	observe_end(&observed, true);
	/* A newer kernel keeps what we refused, and until the reply it may have a page locked. */
	if (leaves_pages)
		notices_drop_pages(fs, ino, offset + taken, (int64_t)size - taken);
}

static void op_fsync(fuse_req_t req, fuse_ino_t ino, int data_only, struct fuse_file_info *info)
{
	(void)ino;
	reply_status(req, file_of(info)
				  ? transfer_sync(tree_of(req), &file_of(info)->handle, data_only)
				  : 0);
}

/* For a change of data that the kernel does not mark, as it marks writes. */
static int drop_privileges_unless_root(fuse_req_t req, struct node *node)
{
	return fuse_req_ctx(req)->uid ? drop_privileges(req, node) : 0;
}

static void op_fallocate(fuse_req_t req, fuse_ino_t ino, int mode, off_t offset, off_t length,
			 struct fuse_file_info *info)
{
	struct node *node = node_of(req, ino);
	struct cache_request range = { .offset = offset, .bytes = length };
	int result = drop_privileges_unless_root(req, node);

	if (!result)
		result = transfer_allocate(tree_of(req), &file_of(info)->handle, &range, mode);
	if (!result && !(mode & FALLOC_FL_KEEP_SIZE))
		note_size(node, offset + length);
	reply_status(req, result);
}

static off_t seek_in_solid_file(struct tree *tree, struct node *node, off_t offset, int whence)
{
	struct entry entry;
	int result = tree_stat(tree, node, &entry);

	return result ? result : transfer_seek_solid(&entry, offset, whence);
}

static void op_lseek(fuse_req_t req, fuse_ino_t ino, off_t offset, int whence,
		     struct fuse_file_info *info)
{
	struct node *node = node_of(req, ino);
	off_t found = mappings_push(fs_of(req), node)
			      ? transfer_seek(tree_of(req), &file_of(info)->handle, offset, whence)
			      : seek_in_solid_file(tree_of(req), node, offset, whence);

	if (found < 0)
		reply_status(req, found);
	else
		fuse_reply_lseek(req, found);
}

/* The kernel has written both ranges' mapped pages first. */
static void op_copy_file_range(fuse_req_t req, fuse_ino_t source_ino, off_t source_offset,
			       struct fuse_file_info *source, fuse_ino_t ino, off_t offset,
			       struct fuse_file_info *info, size_t bytes, int flags)
{
	struct open_file *file = file_of(info);
	struct cache_request range = { .offset = offset, .bytes = MIN(bytes, MAX_COPY_BYTES) };
	int64_t done = drop_privileges_unless_root(req, node_of(req, ino));

	(void)source_ino, (void)flags;
	note_read(file_of(source));
	note_extent(file_of(source), source_offset, bytes);
	if (!done)
		done = transfer_copy(tree_of(req), &file->handle, &range, &file_of(source)->handle,
				     source_offset);
	finish_write(req, &file->handle, offset, done, file->synchronous, false);
}

void data_install(struct fuse_lowlevel_ops *ops)
{
	ops->read = op_read;
	ops->write = op_write;
	ops->fsync = op_fsync;
	ops->fallocate = op_fallocate;
	ops->lseek = op_lseek;
	ops->copy_file_range = op_copy_file_range;
}
