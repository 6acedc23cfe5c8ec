/* Operations on a whole file: flush, fsync, truncate, and going round the cache. */
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "cache/internal.h"

/* A closed file keeps its descriptors while it is dirty, so lazy writeback allows only so many. */
enum { LAZY_FILES = 128 };

int cache_flush(struct cache *cache, struct cache_file *file)
{
	cache_lock(cache);
	file_enter(cache, file);

	int result = flush_frames(cache, file, FLUSH_BRIEF);

	file_leave(cache, file);
	cache_unlock(cache);
	return result;
}

static bool may_linger(const struct cache *cache)
{
	return cache->config.writeback == WRITEBACK_LAZY && cache->dirty_file_count <= LAZY_FILES;
}

void cache_flush_unheard(struct cache *cache, struct cache_file *file)
{
	cache_lock(cache);
	file_enter(cache, file);
	if (!may_linger(cache) && !file->unlinked && !file->failing)
		flush_frames(cache, file, FLUSH_BRIEF);
	if (file->heard)
		file->unreported = 0;
	file_leave(cache, file);
	cache_unlock(cache);
}

int cache_flush_for_close(struct cache *cache, struct cache_file *file)
{
	cache_lock(cache);
	file_enter(cache, file);

	int result = file->failing;
	bool lazy = may_linger(cache);

	if (!lazy && !file->unlinked)
		result = flush_frames(cache, file, FLUSH_BRIEF);
	cache_unlock(cache);
	/* A network filesystem sends its own cached writes, and reports their errors, on close. */
	if (!lazy && !result && file->io.fds[1] >= 0) {
		int copy = fcntl(file->io.fds[1], F_DUPFD_CLOEXEC, 0);

		result = copy >= 0 && close(copy) ? -errno : 0;
	}
	cache_lock(cache);
	result = result ? result : file->unreported;
	file->heard = true;
	file_leave(cache, file);
	cache_unlock(cache);
	return result;
}

/* After a failed fsync the backing may have thrown away what it was given since the last. */
static void redirty_unsynced(struct cache *cache, struct cache_file *file)
{
	for (uint32_t frame = list_first(&file->clean), next; frame != NONE; frame = next) {
		const struct frame *state = &cache->frames.at[frame];

		next = cache->frames.file_links[frame].next;
		if (state->written > file->synced && file->io.fds[1] >= 0)
			frame_set_dirty(cache, frame, file_address(cache, file, state->block));
	}
}

int cache_fsync(struct cache *cache, struct cache_file *file, bool data_only)
{
	int fd = file->io.fds[1] >= 0 ? file->io.fds[1] : file->io.fds[0];

	cache_lock(cache);
	file_enter(cache, file);

	int result = flush_frames(cache, file, FLUSH_DIRECT);
	uint64_t serial = cache->serial;

	/* Even after a failure, so that one fsync hears of all that has gone wrong. */
	cache_unlock(cache);
	thread_will_block();

	int synced = (data_only ? fdatasync(fd) : fsync(fd)) ? -errno : 0;

	/* On ext4, a page whose write failed can stay a hole if rewritten. A new page cannot. */
	if (synced)
		posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
	cache_lock(cache);
	if (synced) {
		redirty_unsynced(cache, file);
		file_note_failure(cache, file, synced);
	} else if (!file->runs) {
		file->synced = MAX(file->synced, serial);
	}
	result = result ? result : synced ? synced : file->unreported;
	file->unreported = 0;
	file_leave(cache, file);
	cache_unlock(cache);
	return result;
}

static void cut_off(struct cache *cache, struct cache_file *file, uint64_t size)
{
	uint64_t block_bytes = cache->config.block_bytes, kept = size % block_bytes;
	uint32_t frame;

	frames_drop_range(cache, file, divide_up(size, block_bytes), UINT64_MAX, true);
	if (kept && size < file->size &&
	    (frame = frame_find(cache, file, size / block_bytes)) != NONE)
		memset(frame_data(cache, frame) + kept, 0, block_bytes - kept);
	file->size = file->backing_size = size;
	file->extents_due_ns = 0;
	clock_gettime(CLOCK_REALTIME, &file->mtime);
	file->owes_mtime = true;
	file->mtime_was_set = false;
}

int cache_truncate(struct cache *cache, struct cache_file *file, uint64_t size)
{
	int fd = file->io.fds[1];

	if (fd < 0)
		return -EPERM;
	cache_lock(cache);
	file_freeze(cache, file);
	file_quiet(cache, file);
	cache_unlock(cache);
	stamp_begin(file, fd);

	int result = ftruncate(fd, (off_t)size) ? -errno : 0;

	cache_lock(cache);
	if (!result)
		cut_off(cache, file, size);
	cache_unlock(cache);
	stamp_end(cache, file, fd);
	cache_lock(cache);
	file_thaw(cache, file);
	cache_unlock(cache);
	return result;
}

int64_t cache_bypass(struct cache *cache, struct cache_file *file, uint64_t offset, uint64_t bytes,
		     int64_t (*operate)(int fd, void *context), void *context)
{
	int fd = file->io.fds[1] >= 0 ? file->io.fds[1] : file->io.fds[0];
	uint64_t end = offset + MIN(bytes, UINT64_MAX - offset);
	struct io_stat stat;

	cache_lock(cache);
	file_freeze(cache, file);

	int64_t result = flush_frames(cache, file, FLUSH_BRIEF);

	if (!result) {
		file_quiet(cache, file);
		if (bytes)
			frames_drop_range(cache, file, offset >> cache->block_shift,
					  divide_up(end, cache->config.block_bytes), false);
		cache_unlock(cache);
		thread_will_block();
		stamp_begin(file, fd);

		bool acting = io_act_as_writer(&file->io);

		result = operate(fd, context);
		io_act_as_self(acting);

		int stated = io_stat(fd, "", &stat);

		stamp_end(cache, file, fd);
		cache_lock(cache);
		if (!stated && (uint64_t)stat.st.st_size < file->size)
			frames_drop_range(cache, file, stat.st.st_size >> cache->block_shift,
					  UINT64_MAX, false);
		if (!stated)
			file->size = file->backing_size = stat.st.st_size;
		file->extents_due_ns = 0;
		result = result < 0 || !stated ? result : stated;
	}
	file_thaw(cache, file);
	cache_unlock(cache);
	return result;
}

int cache_sync(struct cache *cache)
{
	cache_lock(cache);
	while (cache->paused)
		cache_wait(cache);
	cache->users++;

	int result = flush_frames(cache, NULL, FLUSH_DIRECT);

	cache->users--;
	cache_wake(cache);
	cache_unlock(cache);
	return result;
}
