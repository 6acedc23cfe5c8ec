/* The files that may be mapped, and the thread that has their pages written. */
#include "fs/mappings.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "fs/flights.h"
#include "util/arena.h"

/* A request's caller may hold a lock that the helper turns out to need. */
#define PATIENCE_NS NS_PER_S

/* Not an error: the file is not to be found at its path in the mount. */
enum { UNREACHABLE = 1 };

struct job {
	char path[2 * PATH_MAX];
	fuse_ino_t ino;
	bool syncs;
	int *result; /* or NULL, once nobody waits for it */
};

struct mappings {
	pthread_mutex_t lock;
	pthread_cond_t changed;
	struct thread helper;
	_Atomic pid_t helper_id;
	bool is_usable;
	atomic_bool stopping;
	uint64_t posted, finished;
	struct job job;
};

/* A FUSE file handle starts with the node's id. */
static bool is_node(long fd, fuse_ino_t ino)
{
	union {
		struct file_handle handle;
		char room[sizeof(struct file_handle) + MAX_HANDLE_SZ];
	} found = { .handle.handle_bytes = MAX_HANDLE_SZ };
	uint32_t words[2];
	int mount_id;

	if (name_to_handle_at((int)fd, "", &found.handle, &mount_id, AT_EMPTY_PATH))
		return false;
	memcpy(words, found.room + offsetof(struct file_handle, f_handle), sizeof(words));
	return ((uint64_t)words[0] << 32 | words[1]) == ino;
}

/*
 * Only fsync() waits on every kernel, but it takes the lock that a seek holds. Otherwise any
 * request that follows the writes shows that we have read them. These are raw system calls, since
 * the descriptors mean nothing to other threads, or to a sanitizer.
 */
static int write_pages(const struct job *job)
{
	long path_fd = syscall(SYS_openat, AT_FDCWD, job->path, O_PATH | O_NOFOLLOW), fd = -1;
	int result = UNREACHABLE;
	char again[64];

	snprintf(again, sizeof(again), "/proc/thread-self/fd/%ld", path_fd);
	if (path_fd >= 0 && is_node(path_fd, job->ino))
		fd = syscall(SYS_openat, AT_FDCWD, again, O_RDONLY | O_LARGEFILE);
	if (fd >= 0 && job->syncs) {
		result = syscall(SYS_fsync, fd) ? -errno : 0;
	} else if (fd >= 0) {
		result = sync_file_range((int)fd, 0, 0,
					 SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE |
						 SYNC_FILE_RANGE_WAIT_AFTER)
				 ? -errno
				 : 0;
		syscall(SYS_ioctl, fd, 0, NULL);
	}
	syscall(SYS_close, fd);
	syscall(SYS_close, path_fd);
	return result;
}

/*
 * A thread that waits on its own daemon outlives kill -9. If it shared /dev/fuse, the kernel would
 * never see that closed and would wait for ever; so it has descriptors of its own, or does nothing.
 * Getting them closes copies of the others, which must not yet be of backing files.
 */
static void *help(void *argument)
{
	struct mappings *mappings = argument;
	bool is_usable = !syscall(SYS_close_range, 0, ~0u, CLOSE_RANGE_UNSHARE);

	pthread_mutex_lock(&mappings->lock);
	mappings->helper_id = gettid();
	mappings->is_usable = is_usable;
	pthread_cond_broadcast(&mappings->changed);
	while (!mappings->stopping) {
		if (mappings->finished == mappings->posted) {
			pthread_cond_wait(&mappings->changed, &mappings->lock);
			continue;
		}
		pthread_mutex_unlock(&mappings->lock);

		int result = write_pages(&mappings->job);

		pthread_mutex_lock(&mappings->lock);
		if (mappings->job.result)
			*mappings->job.result = result;
		mappings->finished++;
		pthread_cond_broadcast(&mappings->changed);
	}
	pthread_mutex_unlock(&mappings->lock);
	return NULL;
}

bool mappings_start(struct fs *fs)
{
	struct mappings *mappings = fs->mappings = calloc(1, sizeof(*mappings));

	if (!mappings)
		return false;
	pthread_mutex_init(&mappings->lock, NULL);
	cond_init(&mappings->changed);
	if (thread_start(&mappings->helper, "mappings", help, mappings))
		return false;
	pthread_mutex_lock(&mappings->lock);
	while (!mappings->helper_id)
		pthread_cond_wait(&mappings->changed, &mappings->lock);
	pthread_mutex_unlock(&mappings->lock);
	return true;
}

void mappings_stop(struct fs *fs)
{
	struct mappings *mappings = fs->mappings;

	if (!mappings)
		return;
	thread_stop(&mappings->helper, &mappings->stopping, &mappings->lock, &mappings->changed);
	free(mappings);
}

bool mappings_is_helper(fuse_req_t req)
{
	return fuse_req_ctx(req)->pid == fs_of(req)->mappings->helper_id;
}

bool mappings_may_fill_holes(const struct entry *entry)
{
	const struct contents *contents = entry->node->contents;

	return contents && contents->mappers && entry->st.st_blocks * 512 < entry->st.st_size;
}

/*
 * A mapping gets the page of a hole by a read. Gathered writes need none, and nor does a page of
 * zeros that was written and that the backing keeps as a hole. That miscounts a block, which loses
 * data only in a file with no other: tar takes such a file for one hole, and does not seek in it.
 */
bool mappings_may_have_filled_holes(const struct fs *fs, const struct entry *entry)
{
	return mappings_may_fill_holes(entry) &&
	       (entry->node->kernel_has_read || fs->config.writeback_cache || !entry->st.st_blocks);
}

static int ask_helper(struct fs *fs, const struct node *node, bool syncs, int64_t deadline_ns)
{
	struct mappings *mappings = fs->mappings;
	char below[PATH_MAX];
	int result = UNREACHABLE;

	node_path(fs->tree, node, below, sizeof(below));
	if (!*below || !mappings->is_usable)
		return result;
	fs->self_waiters++;
	thread_will_block();
	pthread_mutex_lock(&mappings->lock);
	while (mappings->finished != mappings->posted && now_ns() < deadline_ns)
		cond_wait_until(&mappings->changed, &mappings->lock, deadline_ns);
	if (mappings->finished == mappings->posted) {
		uint64_t number = ++mappings->posted;

		snprintf(mappings->job.path, sizeof(mappings->job.path), "%s/%s", fs->mountpoint,
			 below);
		mappings->job.ino = fs_ino(fs, node);
		mappings->job.syncs = syncs;
		mappings->job.result = &result;
		pthread_cond_broadcast(&mappings->changed);
		while (mappings->finished < number && now_ns() < deadline_ns)
			cond_wait_until(&mappings->changed, &mappings->lock, deadline_ns);
		if (mappings->posted == number)
			mappings->job.result = NULL;
	}
	pthread_mutex_unlock(&mappings->lock);
	fs->self_waiters--;
	return result;
}

bool mappings_push(struct fs *fs, struct node *node)
{
	int64_t deadline_ns = now_ns() + PATIENCE_NS;

	if (!node->contents || !node->contents->mappers)
		return true;
	if (ask_helper(fs, node, false, deadline_ns))
		return false;
	for (; flights_are_writing_pages(fs, node); usleep(100))
		if (now_ns() > deadline_ns)
			return false;
	return true;
}

/*
 * Dropping a file's pages has them written too, and needs no path. It is the last resort, because
 * this thread would then outlive kill -9.
 */
static int push_for_sync(struct fs *fs, struct node *node)
{
	tree_lock(fs->tree);

	bool is_gone = node->deleted && node_trusts(node, TRUST_UNLINK);

	tree_unlock(fs->tree);

	int result = is_gone ? 0 : ask_helper(fs, node, true, NEVER);

	if (result == UNREACHABLE && node->contents->mappers)
		result = fuse_lowlevel_notify_inval_inode(fs->session, fs_ino(fs, node), 0, 0);
	return result == -ENOENT ? 0 : MIN(result, 0);
}

static int by_address(const void *a, const void *b)
{
	return COMPARE(*(const uintptr_t *)a, *(const uintptr_t *)b);
}

int mappings_push_all(struct fs *fs)
{
	uintptr_t *nodes = NULL;
	size_t count = 0, room = 0;
	int result = 0;

	pthread_mutex_lock(&fs->files_lock);
	for (struct open_file *file = LIST_FIRST(&fs->files); file && !result;
	     file = LIST_NEXT(file, entry)) {
		if (!file->mappable)
			continue;
		result = ARRAY_RESERVE(nodes, room, count) ? 0 : -ENOMEM;
		if (!result) {
			node_get(fs->tree, file->handle.node);
			nodes[count++] = (uintptr_t)file->handle.node;
		}
	}
	pthread_mutex_unlock(&fs->files_lock);
	if (count)
		qsort(nodes, count, sizeof(*nodes), by_address);
	for (size_t i = 0; i < count; i++) {
		int pushed = i && nodes[i] == nodes[i - 1]
				     ? 0
				     : push_for_sync(fs, (struct node *)nodes[i]);

		result = result ? result : pushed;
		node_put(fs->tree, (struct node *)nodes[i]);
	}
	free(nodes);
	return result;
}
