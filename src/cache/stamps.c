/*
 * Telling the cache's own changes to a backing file from other people's. A file's stamp is
 * compared before each change of ours, and taken again when the last of them ends.
 */
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "cache/internal.h"

/* How long a backing's clock may stand still: one that counts seconds, and one that ticks. */
#define COARSE_NS (2 * NS_PER_S)
#define FINE_NS (10 * NS_PER_MS)

static bool is_coarse(const struct stamp *stamp)
{
	return stamp->ctime_ns % NS_PER_S == 0;
}

struct stamp stamp_of(const struct stat *st)
{
	struct stamp stamp = { st->st_size, timespec_ns(st->st_mtim), timespec_ns(st->st_ctim),
			       st->st_nlink > 0, false };
	uint64_t age_ns = (uint64_t)clock_ns(CLOCK_REALTIME) - stamp.ctime_ns;
	uint64_t window_ns = is_coarse(&stamp) ? COARSE_NS : FINE_NS;

	/* The sum wraps round for a backing whose clock is a little ahead. */
	stamp.racy = stamp.size && age_ns + window_ns < 2 * window_ns &&
		     (is_coarse(&stamp) || stamp.mtime_ns == stamp.ctime_ns);
	return stamp;
}

static bool matches(const struct stamp *stamp, const struct stat *st)
{
	return stamp->size == st->st_size && stamp->mtime_ns == timespec_ns(st->st_mtim) &&
	       stamp->ctime_ns == timespec_ns(st->st_ctim);
}

void stamp_begin(struct cache_file *file, int fd)
{
	struct io_stat stat;

	pthread_mutex_lock(&file->stamp_lock);
	if (!file->changing++)
		file->foreign |= io_stat(fd, "", &stat) || !matches(&file->stamp, &stat.st);
	pthread_mutex_unlock(&file->stamp_lock);
}

/*
 * Once a file is clean it gets the time of its last write, not that of its writeback. On a coarse
 * clock an earlier time could hide the writeback from another machine, so there it must be asked
 * for.
 */
static void settle_mtime(struct cache *cache, struct cache_file *file, int fd)
{
	cache_lock(cache);

	struct timespec times[2] = { { .tv_nsec = UTIME_OMIT }, file->mtime };
	bool clean = !file->dirty.count;
	bool sets = clean && file->owes_mtime && (file->mtime_was_set || !is_coarse(&file->stamp));

	file->owes_mtime &= !clean;
	cache_unlock(cache);
	if (sets && futimens(fd, times) && errno == EBADF) {
		struct fd_path path = io_fd_path(fd);

		utimensat(AT_FDCWD, path.text, times, 0);
	}
}

void stamp_end(struct cache *cache, struct cache_file *file, int fd)
{
	struct io_stat stat;

	pthread_mutex_lock(&file->stamp_lock);
	if (!--file->changing) {
		settle_mtime(cache, file, fd);
		if (io_stat(fd, "", &stat)) {
			file->foreign = true;
		} else {
			if (file->stamp.linked && !stat.st.st_nlink) {
				cache_lock(cache);
				file->unlinked = true;
				cache_unlock(cache);
			}
			file->stamp = stamp_of(&stat.st);
		}
	}
	pthread_mutex_unlock(&file->stamp_lock);
}

/* The file is frozen. What could not be written stays, and so does the size that it needs. */
static void reload_frozen(struct cache *cache, struct cache_file *file, int fd, const char *name)
{
	struct io_stat stat;

	flush_frames(cache, file, FLUSH_BRIEF);
	file_quiet(cache, file);
	frames_drop_range(cache, file, 0, UINT64_MAX, false);
	file->epoch = ++cache->epoch;
	file->extents_due_ns = 0;
	cache_unlock(cache);
	pthread_mutex_lock(&file->stamp_lock);

	bool found = !io_stat(fd, name, &stat) && io_same_file(&stat.identity, &file->identity);

	file->foreign = !found;
	if (found)
		file->stamp = stamp_of(&stat.st);
	pthread_mutex_unlock(&file->stamp_lock);
	cache_lock(cache);
	if (found) {
		file->backing_size = stat.st.st_size;
		file->size = MAX(file->backing_size, file->dirty.count ? file->size : 0);
	}
}

void file_reload(struct cache *cache, struct cache_file *file, int fd, const char *name)
{
	cache_lock(cache);
	file_freeze(cache, file);
	reload_frozen(cache, file, fd, name);
	file_thaw(cache, file);
	cache_unlock(cache);
}

/* Whether someone else changed the file. `stat` may predate a change of ours, so it asks again. */
static bool is_outdated(struct cache_file *file, int fd, const char *name, struct io_stat *stat,
			bool opening)
{
	struct io_stat again;

	pthread_mutex_lock(&file->stamp_lock);
	if (!file->changing && !matches(&file->stamp, &stat->st) && !io_stat(fd, name, &again) &&
	    io_same_file(&again.identity, &file->identity)) {
		*stat = again;
		file->foreign |= !matches(&file->stamp, &again.st);
	}

	bool outdated = file->foreign || (opening && file->stamp.racy && !file->changing);

	pthread_mutex_unlock(&file->stamp_lock);
	return outdated;
}

static void overlay(const struct cache *cache, const struct cache_file *file, struct stat *st)
{
	uint64_t unwritten = (uint64_t)file->dirty.count << cache->block_shift;

	st->st_size = (off_t)file->size;
	st->st_blocks = MAX((uint64_t)st->st_blocks,
			    divide_up(MIN(st->st_blocks * 512 + unwritten, file->size), 512));
	if (!file->owes_mtime)
		return;
	st->st_mtim = file->mtime;
	if (timespec_ns(file->mtime) > timespec_ns(st->st_ctim) && !file->mtime_was_set)
		st->st_ctim = file->mtime;
}

int file_validate(struct cache *cache, struct cache_file *file, struct cache_opening *opening)
{
	bool outdated = is_outdated(file, opening->fd, "", &opening->stat, true);
	int result = 0;

	cache_lock(cache);
	if (outdated) {
		file_freeze(cache, file);
		reload_frozen(cache, file, opening->fd, "");
		/* With no birth time, a file that took another's place can look like it. */
		if (!file->identity.birth_ns) {
			cache_unlock(cache);
			result = io_file_renew(&file->io, opening->fd, opening->readable,
					       opening->writable);
			cache_lock(cache);
		}
		file_thaw(cache, file);
	}
	overlay(cache, file, &opening->stat.st);
	opening->epoch = file->epoch;
	cache_unlock(cache);
	return result;
}

static struct cache_file *hold(struct cache *cache, const struct io_identity *identity)
{
	cache_lock(cache);

	struct cache_file *file = file_find(cache, identity);

	if (file)
		file->holds++;
	cache_unlock(cache);
	return file;
}

int cache_stat(struct cache *cache, int fd, const char *name, struct io_stat *stat)
{
	int result = io_stat(fd, name, stat);
	struct cache_file *file =
		!result && S_ISREG(stat->st.st_mode) ? hold(cache, &stat->identity) : NULL;

	if (!file)
		return result;
	if (is_outdated(file, fd, name, stat, false))
		file_reload(cache, file, fd, name);
	cache_lock(cache);
	overlay(cache, file, &stat->st);
	file_release(cache, file);
	cache_unlock(cache);
	return 0;
}

struct cache_change cache_change_begin(struct cache *cache, int fd, const char *name,
				       const struct io_identity *identity)
{
	struct cache_change change = { hold(cache, identity), -1 };
	struct io_stat stat;

	if (!change.file)
		return change;
	change.fd = *name ? openat(fd, name, O_PATH | O_NOFOLLOW | O_CLOEXEC)
			  : fcntl(fd, F_DUPFD_CLOEXEC, 0);
	if (change.fd >= 0 && *name &&
	    (io_stat(change.fd, "", &stat) || !io_same_file(&stat.identity, identity))) {
		close(change.fd);
		change.fd = -1;
	}
	if (change.fd >= 0)
		stamp_begin(change.file, change.fd);
	return change;
}

void cache_change_end(struct cache *cache, struct cache_change change, const struct timespec *mtime)
{
	struct cache_file *file = change.file;

	if (!file)
		return;
	if (mtime) {
		cache_lock(cache);
		file->mtime = *mtime;
		file->mtime_was_set = true;
		cache_unlock(cache);
	}
	if (change.fd >= 0) {
		stamp_end(cache, file, change.fd);
		close(change.fd);
	}
	cache_lock(cache);
	file_discard_if_deleted(cache, file);
	file_release(cache, file);
	cache_unlock(cache);
}
