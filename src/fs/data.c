/* Operations on an open file's data. */
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "fs/fs.h"
#include "fs/wire.h"

/* One request must not keep a file, and a thread, for minutes. */
#define MAX_COPY_BYTES (64 * MIB)

/* A read or a write, and what the observer needs of it after the reply has gone. */
struct transfer {
	struct fs *fs;
	struct cache_request request;
	struct cache_tally tally;
	struct caller caller;
	int64_t start_ns;
};

static void transfer_begin(struct transfer *transfer, fuse_req_t req, struct handle *handle,
			   off_t offset, size_t bytes)
{
	const struct caller *caller = &transfer->caller;

	transfer->fs = fs_of(req);
	transfer->start_ns = now_ns();
	transfer->caller = processes_identify(&transfer->fs->processes, fuse_req_ctx(req)->pid,
					      transfer->start_ns);
	transfer->tally = (struct cache_tally){ 0 };
	transfer->request =
		(struct cache_request){ handle->file,
					offset,
					bytes,
					&handle->stream,
					{ caller->pid, caller->program, caller->unwatched },
					&transfer->tally };
}

static void transfer_end(const struct transfer *transfer, bool write)
{
	const struct cache_tally *tally = &transfer->tally;
	const struct caller *caller = &transfer->caller;
	struct event event = { transfer->start_ns, now_ns() - transfer->start_ns,
			       tally->file_key,	   transfer->request.offset,
			       tally->bytes,	   tally->hits,
			       tally->misses,	   caller->pid,
			       caller->program,	   write,
			       caller->unwatched };

	if (tally->bytes) {
		processes_count(&transfer->fs->processes, caller, &event);
		observer_note(transfer->fs->observer, &event);
	}
}

static void deliver(void *req, const struct iovec *vectors, int count)
{
	if (count == 1)
		fuse_reply_buf(req, vectors->iov_base, vectors->iov_len);
	else
		fuse_reply_iov(req, vectors, count);
}

static void note_read(struct handle *handle)
{
	if (handle->owes_atime && atomic_exchange(&handle->owes_atime, false))
		cache_touch_atime(handle->file);
}

static void op_read(fuse_req_t req, fuse_ino_t ino, size_t size, off_t offset,
		    struct fuse_file_info *info)
{
	struct transfer transfer;

	(void)ino;
	transfer_begin(&transfer, req, handle_of(info), offset, size);
	handle_confirm(handle_of(info));
	note_read(handle_of(info));

	int result = cache_read(transfer.fs->cache, &transfer.request, deliver, req);

	if (result)
		reply_status(req, result);
	transfer_end(&transfer, false);
}

/* The kernel works out a file's new size for itself. */
static void note_size(struct node *node, uint64_t end)
{
	uint64_t size = node->size;

	while (size < end && !atomic_compare_exchange_weak(&node->size, &size, end))
		continue;
}

/* The arguments of an operation that goes round the cache. */
struct direct {
	int fd, mode;
	off_t offset, source_offset;
	size_t bytes;
	const char *data;
};

static int64_t do_append(int fd, void *context)
{
	const struct direct *append = context;
	ssize_t done = write(append->fd, append->data, append->bytes);

	(void)fd;
	return done < 0 ? -errno : done;
}

/* Replies to a write or a copy that came to `done` bytes or -errno, after an fsync if `syncs`. */
static void finish_write(fuse_req_t req, const struct handle *handle, off_t offset, int64_t done,
			 bool syncs, bool data_only)
{
	int result = done < 0 ? (int)done : 0;

	if (done > 0)
		note_size(handle->node, offset + done);
	if (done > 0 && syncs)
		result = cache_fsync(fs_of(req)->cache, handle->file, data_only);
	if (result)
		reply_status(req, result);
	else
		fuse_reply_write(req, done);
}

static void op_write(fuse_req_t req, fuse_ino_t ino, const char *data, size_t size, off_t offset,
		     struct fuse_file_info *info)
{
	struct fs *fs = fs_of(req);
	struct handle *handle = handle_of(info);
	struct transfer transfer;
	struct direct append = { .fd = handle->append_fd, .bytes = size, .data = data };
	int64_t done = wire_kills_privileges() ? attributes_drop_privileges(req, handle->node) : 0;

	(void)ino;
	transfer_begin(&transfer, req, handle, offset, size);
	if (!done && append.fd >= 0)
		done = cache_bypass(fs->cache, handle->file, 0, UINT64_MAX, do_append, &append);
	else if (!done)
		done = cache_write(fs->cache, &transfer.request, data);
	/* The kernel follows a synchronous write with an fsync, except on its direct path. */
	finish_write(req, handle, offset, done,
		     handle->direct && (info->flags & O_DSYNC || fs->config.sync),
		     (info->flags & O_SYNC) == O_DSYNC);
	transfer_end(&transfer, true);
}

static void op_fsync(fuse_req_t req, fuse_ino_t ino, int data_only, struct fuse_file_info *info)
{
	int result = cache_fsync(fs_of(req)->cache, handle_of(info)->file, data_only);

	(void)ino;
	handle_flushed(fs_of(req), handle_of(info));
	reply_status(req, result);
}

/* For a change of data that the kernel does not mark, as it marks writes. */
static int drop_privileges_unless_root(fuse_req_t req, const struct handle *handle)
{
	return fuse_req_ctx(req)->uid ? attributes_drop_privileges(req, handle->node) : 0;
}

static int64_t do_fallocate(int fd, void *context)
{
	const struct direct *range = context;

	return CHECKED(fallocate(fd, range->mode, range->offset, (off_t)range->bytes));
}

static void op_fallocate(fuse_req_t req, fuse_ino_t ino, int mode, off_t offset, off_t length,
			 struct fuse_file_info *info)
{
	struct handle *handle = handle_of(info);
	struct direct range = { .mode = mode, .offset = offset, .bytes = length };
	bool keeps_data = !(mode & ~FALLOC_FL_KEEP_SIZE);
	int64_t result = drop_privileges_unless_root(req, handle);

	(void)ino;
	if (!result)
		result = cache_bypass(fs_of(req)->cache, handle->file, offset,
				      keeps_data ? 0 : length, do_fallocate, &range);
	if (!result && !(mode & FALLOC_FL_KEEP_SIZE))
		note_size(handle->node, offset + length);
	reply_status(req, result);
}

/* A descriptor that sees all of the file's data. */
static int flush_and_dup(struct cache *cache, struct cache_file *file)
{
	int result = cache_flush(cache, file);

	return result ? result : cache_dup(cache, file);
}

static void op_lseek(fuse_req_t req, fuse_ino_t ino, off_t offset, int whence,
		     struct fuse_file_info *info)
{
	int fd = flush_and_dup(fs_of(req)->cache, handle_of(info)->file);
	off_t found = fd < 0 ? fd : lseek(fd, offset, whence);

	(void)ino;
	if (found < 0)
		reply_status(req, fd < 0 ? fd : -errno);
	else
		fuse_reply_lseek(req, found);
	if (fd >= 0)
		close(fd);
}

static int64_t do_copy(int fd, void *context)
{
	struct direct copy = *(struct direct *)context;
	ssize_t done =
		copy_file_range(copy.fd, &copy.source_offset, fd, &copy.offset, copy.bytes, 0);

	return done < 0 ? -errno : done;
}

static void op_copy_file_range(fuse_req_t req, fuse_ino_t source_ino, off_t source_offset,
			       struct fuse_file_info *source, fuse_ino_t ino, off_t offset,
			       struct fuse_file_info *info, size_t bytes, int flags)
{
	struct cache *cache = fs_of(req)->cache;
	struct handle *handle = handle_of(info);
	struct direct copy = { .fd = flush_and_dup(cache, handle_of(source)->file),
			       .offset = offset,
			       .source_offset = source_offset,
			       .bytes = MIN(bytes, MAX_COPY_BYTES) };
	int64_t done = copy.fd < 0 ? copy.fd : drop_privileges_unless_root(req, handle);

	(void)source_ino, (void)ino, (void)flags;
	note_read(handle_of(source));
	if (!done)
		done = cache_bypass(cache, handle->file, offset, copy.bytes, do_copy, &copy);
	if (copy.fd >= 0)
		close(copy.fd);
	finish_write(req, handle, offset, done, handle->synchronous, false);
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
