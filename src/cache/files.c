/* The files that the cache knows: their lifetimes, and who may use them when. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cache/internal.h"

#define NO_ADDRESS (UINT64_C(1) << 63)

struct cache_file *file_find(const struct cache *cache, const struct io_identity *identity)
{
	uint64_t hash = io_identity_hash(identity);
	struct table_item *item = NULL;

	while ((item = table_find(&cache->files, hash, item))) {
		struct cache_file *file = CONTAINER_OF(item, struct cache_file, item);

		/* Once a deleted file is closed, its inode number is free for another. */
		if ((!file->unlinked || file->opens) && io_same_file(&file->identity, identity))
			return file;
	}
	return NULL;
}

/* Blocks with no address yet come after all others, by file and offset. */
uint64_t file_address(const struct cache *cache, const struct cache_file *file, uint64_t block)
{
	uint64_t address;

	if (extents_find(&file->extents, block << cache->block_shift, &address))
		return address >> cache->block_shift;
	return NO_ADDRESS | ((file->identity.inode << 32) + block);
}

/* Files of a kind have the same suffix, digits aside. */
static uint32_t kind_of(const char *path)
{
	const char *suffix = strrchr(path, '.');
	uint32_t kind = 1;

	for (; suffix && *suffix && !strchr(suffix, '/'); suffix++)
		if (*suffix < '0' || *suffix > '9')
			kind = kind * 131 + (unsigned char)*suffix;
	return kind;
}

static struct cache_file *file_create(struct cache *cache, const struct cache_opening *opening)
{
	struct cache_file *file = calloc(1, sizeof(*file));
	uint64_t hash = io_identity_hash(&opening->stat.identity);

	if (!file || !(file->path = strdup(opening->path)) ||
	    !table_add(&cache->files, &file->item, hash)) {
		free(file ? file->path : NULL);
		free(file);
		return NULL;
	}
	file->identity = opening->stat.identity;
	file->key = hash >> 32 << 32;
	file->kind = kind_of(opening->path);
	file->size = file->backing_size = opening->stat.st.st_size;
	file->stamp = stamp_of(&opening->stat.st);
	file->epoch = ++cache->epoch;
	io_file_init(&file->io);
	pthread_mutex_init(&file->stamp_lock, NULL);
	return file;
}

/* Frees a file that nothing refers to. */
void file_collect(struct cache *cache, struct cache_file *file)
{
	if (file->holds || file->watchers || file->clean.count || file->dirty.count)
		return;
	table_remove(&cache->files, &file->item);
	pthread_mutex_destroy(&file->stamp_lock);
	io_file_close(&file->io);
	extents_free(&file->extents);
	free(file->path);
	free(file);
}

void file_release(struct cache *cache, struct cache_file *file)
{
	struct io_file taken;

	if (--file->holds || file->dirty.count)
		return;
	io_file_take(&file->io, &taken);
	extents_free(&file->extents);
	file->extents_due_ns = 0;
	file_collect(cache, file);
	if (taken.fds[0] < 0 && taken.fds[1] < 0)
		return;
	cache_unlock(cache);
	io_file_close(&taken);
	cache_lock(cache);
}

void file_enter(struct cache *cache, struct cache_file *file)
{
	while (file->frozen || cache->paused)
		cache_wait(cache);
	file->users++;
	cache->users++;
}

void file_leave(struct cache *cache, struct cache_file *file)
{
	file->users--;
	cache->users--;
	cache_wake(cache);
}

void file_freeze(struct cache *cache, struct cache_file *file)
{
	file_enter(cache, file);
	file->frozen = true;
	while (file->users > 1)
		cache_wait(cache);
}

void file_quiet(struct cache *cache, struct cache_file *file)
{
	file->quiet = true;
	while (file->runs)
		cache_wait(cache);
}

void file_thaw(struct cache *cache, struct cache_file *file)
{
	file->frozen = file->quiet = false;
	file_leave(cache, file);
}

/* Nobody can ever read a file that has no name and is not open. */
void file_discard_if_deleted(struct cache *cache, struct cache_file *file)
{
	if (!file->unlinked || file->opens)
		return;
	file_freeze(cache, file);
	file_quiet(cache, file);
	frames_drop_range(cache, file, 0, UINT64_MAX, true);
	file_thaw(cache, file);
}

int cache_open(struct cache *cache, struct cache_opening *opening, struct cache_file **opened)
{
	int result = 0;

	cache_lock(cache);

	struct cache_file *file = file_find(cache, &opening->stat.identity);
	bool known = file;

	if (!file && !(file = file_create(cache, opening))) {
		cache_unlock(cache);
		close(opening->fd);
		return -ENOMEM;
	}
	file->opens++;
	file->holds++;
	opening->epoch = file->epoch;
	cache_unlock(cache);

	if (known) {
		result = file_validate(cache, file, opening);
		cache_set_path(cache, file, opening->path);
	}
	if (!io_file_adopt(&file->io, opening->fd, opening->readable, opening->writable))
		close(opening->fd);
	if (result)
		cache_close(cache, file);
	else
		*opened = file;
	return result;
}

int cache_open_path(struct cache *cache, int root_fd, const char *path, struct cache_file **file)
{
	struct cache_opening opening = { .readable = true, .path = path };
	/* Looking before opening keeps devices and FIFOs from noticing. */
	int fd = io_open_beneath(root_fd, path, O_PATH);
	int result = fd < 0 ? fd : io_stat_fresh(fd, &opening.stat);

	if (!result && S_ISREG(opening.stat.st.st_mode)) {
		struct fd_path again = io_fd_path(fd);

		opening.fd = open(again.text, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
		result = opening.fd < 0 ? -errno : cache_open(cache, &opening, file);
	} else if (!result) {
		result = -EINVAL;
	}
	if (fd >= 0)
		close(fd);
	return result;
}

void cache_close(struct cache *cache, struct cache_file *file)
{
	cache_lock(cache);
	file->opens--;
	file_discard_if_deleted(cache, file);
	file_release(cache, file);
	cache_unlock(cache);
}

void cache_watch(struct cache *cache, struct cache_file *file)
{
	cache_lock(cache);
	file->watchers++;
	cache_unlock(cache);
}

void cache_unwatch(struct cache *cache, struct cache_file *file)
{
	cache_lock(cache);
	file->watchers--;
	file_collect(cache, file);
	cache_unlock(cache);
}

void cache_set_path(struct cache *cache, struct cache_file *file, const char *path)
{
	char *copy;

	cache_lock(cache);
	if (*path && strcmp(file->path, path) && (copy = strdup(path))) {
		free(file->path);
		file->path = copy;
		file->kind = kind_of(path);
	}
	cache_unlock(cache);
}

void cache_touch_atime(struct cache_file *file)
{
	io_touch_atime(file->io.fds[0]);
}

void cache_write_as(struct cache_file *file, uid_t user)
{
	file->io.writer = user;
}

void cache_use_reserve(struct cache *cache)
{
	cache_lock(cache);
	for (struct cache_file *file = LIST_FIRST(&cache->dirty_files); file;
	     file = LIST_NEXT(file, dirty_entry))
		file->io.writer = 0;
	cache_unlock(cache);
}

int cache_dup(struct cache *cache, struct cache_file *file)
{
	cache_lock(cache);

	int fd = file->io.fds[0] >= 0 ? file->io.fds[0] : file->io.fds[1];
	int copy = fd < 0 ? -1 : fcntl(fd, F_DUPFD_CLOEXEC, 0);

	copy = copy >= 0 ? copy : fd < 0 ? -ESTALE : -errno;
	cache_unlock(cache);
	return copy;
}
