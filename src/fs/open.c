/* Opening, creating and closing files. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

#include "config.h"
#include "fs/askers.h"
#include "fs/mappings.h"
#include "fs/operations.h"
#include "fs/reply.h"
#include "fs/retries.h"
#include "fs/rights.h"
#include "fs/wire.h"
#include "tree/attributes.h"
#include "tree/opening.h"

enum {
	DAY_S = 24 * 60 * 60,
	FOR_EXEC = 0x20, /* among an open's flags */
	CREATE_ATTEMPTS = 100,
};

/* The rule of relatime. */
static bool is_atime_due(const struct stat *st)
{
	int64_t atime_ns = timespec_ns(st->st_atim);

	return atime_ns <= MAX(timespec_ns(st->st_mtim), timespec_ns(st->st_ctim)) ||
	       st->st_atime <= time(NULL) - DAY_S;
}

/* Readies a file for a caller, and fills in the reply. */
static void describe(struct fs *fs, struct open_file *file, const struct entry *entry,
		     struct fuse_file_info *info)
{
	const struct handle *handle = &file->handle;

	file->owes_atime = !fs->keeps_atime && !(info->flags & O_NOATIME) &&
			   (handle->writable || is_atime_due(&entry->st));
	/* The kernel's direct path would not see a hole that only its gathered writes have made. */
	file->direct = fs->config.direct_io ||
		       (info->flags & O_DIRECT && fs->direct_mmap && !fs->config.writeback_cache);
	/* To gather writes the kernel must read, and it sends them in any order and twice. */
	bool gathers = fs->config.writeback_cache && handle->writable;

	file->direct |= gathers && (handle_has_own_descriptor(handle) || handle->io->fds[0] < 0);
	file->synchronous = fs->config.sync || info->flags & O_DSYNC;
	file->mappable = (info->flags & O_ACCMODE) == O_RDWR || (gathers && !file->direct);
	handle->node->contents->mappers += file->mappable;
	pthread_mutex_lock(&fs->files_lock);
	LIST_INSERT_HEAD(&fs->files, file, entry);
	pthread_mutex_unlock(&fs->files_lock);
	info->fh = (uintptr_t)file;
	info->direct_io = file->direct;
	info->keep_cache = handle->epoch == handle->node->contents->kernel_epoch;
	info->noflush = !handle->writable;
}

static void close_file(struct fs *fs, struct open_file *file)
{
	pthread_mutex_lock(&fs->files_lock);
	LIST_REMOVE(file, entry);
	pthread_mutex_unlock(&fs->files_lock);
	fetching_see_close(fs->tree, file->ticket,
			   &(struct coverage){ file->size, file->read_end, file->read_bytes,
					       file->read_start });
	file->handle.node->contents->mappers -= file->mappable;
	handle_close(fs->tree, &file->handle);
	free(file);
}

static struct opening opening_for(int flags, bool is_retry)
{
	/* Even a reader may ask for O_TRUNC. The kernel sees that it does not write. */
	if (flags & O_TRUNC && (flags & O_ACCMODE) == O_RDONLY)
		flags |= O_RDWR;
	return (struct opening){ .flags = flags,
				 .turn = is_retry ? OPEN_LAST_TRY : OPEN_FIRST_TRY };
}

static int open_node(struct fs *fs, struct node *node, struct opening *opening,
		     struct handle *handle)
{
	int result = handle_open(fs->tree, node, opening, handle);

	if (result)
		return result;
	if (opening->flags & FOR_EXEC && rights_withhold_exec(fs, &opening->entry))
		result = -EACCES;
	else if (wire_kills_privileges() && opening->entry.st.st_mode & (S_ISUID | S_ISGID))
		result = tree_drop_privileges(fs->tree, node);
	if (opening->flags & O_TRUNC)
		node->told_size = 0;
	opening->kernel_is_behind |= wire_kills_privileges() || handle_has_own_descriptor(handle);
	if (result)
		handle_close(fs->tree, handle);
	return result;
}

static void op_open(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *info)
{
	if (mappings_is_helper(req)) {
		info->keep_cache = info->noflush = true;
		fuse_reply_open(req, info);
		return;
	}

	struct fs *fs = fs_of(req);
	struct node *node = node_of(req, ino);
	struct opening opening = opening_for(info->flags, retries_take(req, node));
	struct open_file *file = calloc(1, sizeof(*file));
	bool only_reads = (opening.flags & O_ACCMODE) == O_RDONLY;
	struct sighting sighting;

	if (only_reads)
		fetching_before(fs->tree, node, NULL, PATH_OPEN, &sighting);

	int result = file ? open_node(fs, node, &opening, &file->handle) : -ENOMEM;

	if (only_reads && !result) {
		file->ticket = asker_report(req, &sighting, true);
		file->size = opening.entry.st.st_size;
	}
	if (!result)
		describe(fs, file, &opening.entry, info);
	if (opening.kernel_is_behind || (!result && mappings_may_fill_holes(&opening.entry)))
		fs_expire_attributes(fs, node);
	/* The caller may have asked for O_CREAT, which the kernel does not pass on. */
	if (opening.turn == OPEN_FIRST_TRY && (result == -ENOENT || result == -ESTALE)) {
		result = -ESTALE;
		retries_expect(req, node);
	}
	if (result) {
		free(file);
		reply_status(req, result);
	} else if (fuse_reply_open(req, info)) {
		close_file(fs, file);
	}
}

/* The kernel has checked the right to create, not to open what is there, and has no retry left. */
static int open_instead(struct fs *fs, struct node *parent, const char *name,
			struct opening *opening, struct handle *handle)
{
	struct entry found;
	int result = tree_lookup_to_open(fs->tree, parent, name, &found);

	if (result)
		return result;
	opening->turn = OPEN_UNCHECKED;
	result = found.node->type == S_IFREG ? open_node(fs, found.node, opening, handle) : -EEXIST;
	if (!result && (result = tree_stat(fs->tree, found.node, &opening->entry)))
		handle_close(fs->tree, handle);
	if (result)
		tree_forget(fs->tree, found.node, 1);
	return result;
}

static int create(fuse_req_t req, struct node *parent, const char *name, mode_t mode,
		  struct opening *opening, struct handle *handle)
{
	struct backing_recipe recipe = { .mode = mode, .umask = fuse_req_ctx(req)->umask };
	int result = -ENOENT;

	for (int attempt = 0; result == -ENOENT && attempt < CREATE_ATTEMPTS; attempt++) {
		result = handle_create(tree_of(req), parent, name, &recipe, opening, handle);
		if (result != -EEXIST || opening->flags & O_EXCL)
			return result;
		if (opening->turn == OPEN_FIRST_TRY)
			return -ESTALE;
		result = open_instead(fs_of(req), parent, name, opening, handle);
	}
	return result;
}

static void reply_created(fuse_req_t req, int result, struct open_file *file,
			  const struct entry *entry, struct fuse_file_info *info)
{
	struct fs *fs = fs_of(req);

	if (result) {
		free(file);
		reply_status(req, result);
		return;
	}
	describe(fs, file, entry, info);

	struct fuse_entry_param described = reply_describe(fs, entry);

	if (fuse_reply_create(req, &described, info)) {
		close_file(fs, file);
		tree_forget(fs->tree, entry->node, 1);
	}
}

static void op_create(fuse_req_t req, fuse_ino_t parent, const char *name, mode_t mode,
		      struct fuse_file_info *info)
{
	struct opening opening = opening_for(info->flags, retries_take(req, NULL));
	struct open_file *file = calloc(1, sizeof(*file));
	int result = file ? create(req, node_of(req, parent), name, mode, &opening, &file->handle)
			  : -ENOMEM;

	if (result == -ESTALE && opening.turn == OPEN_FIRST_TRY)
		retries_expect(req, NULL);
	reply_created(req, result, file, &opening.entry, info);
}

#ifdef HAVE_STRUCT_FUSE_LOWLEVEL_OPS_TMPFILE
static void op_tmpfile(fuse_req_t req, fuse_ino_t parent, mode_t mode, struct fuse_file_info *info)
{
	struct backing_recipe recipe = { .mode = mode, .umask = fuse_req_ctx(req)->umask };
	struct opening opening = opening_for(info->flags, false);
	struct open_file *file = calloc(1, sizeof(*file));
	int result = file ? handle_create_nameless(tree_of(req), node_of(req, parent), &recipe,
						   &opening, &file->handle)
			  : -ENOMEM;

	/* The kernel takes one link off for itself. */
	opening.entry.st.st_nlink = 1;
	reply_created(req, result, file, &opening.entry, info);
}
#endif

static void op_flush(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *info)
{
	bool times_moved = false;
	int result = file_of(info)
			     ? handle_flush(tree_of(req), &file_of(info)->handle, &times_moved)
			     : 0;

	if (times_moved)
		fs_expire_attributes(fs_of(req), node_of(req, ino));
	reply_status(req, result);
}

static void op_release(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *info)
{
	(void)ino;
	if (file_of(info)) {
		fs_confirm_open(&file_of(info)->handle);
		close_file(fs_of(req), file_of(info));
	}
	reply_status(req, 0);
}

/* The cache writes the others' data, and says so if it cannot. */
bool open_close_all(struct fs *fs)
{
	char path[PATH_MAX];
	bool good = true, times_moved;

	for (struct open_file *file = LIST_FIRST(&fs->files), *next; file; file = next) {
		int result = handle_writes_through(&file->handle)
				     ? handle_flush(fs->tree, &file->handle, &times_moved)
				     : 0;

		if (result) {
			node_path(fs->tree, file->handle.node, path, sizeof(path));
			log_error("cannot write '%s': %s", path, strerror(-result));
		}
		good &= !result;
		next = LIST_NEXT(file, entry);
		close_file(fs, file);
	}
	return good;
}

void open_install(struct fuse_lowlevel_ops *ops)
{
	ops->open = op_open;
	ops->create = op_create;
#ifdef HAVE_STRUCT_FUSE_LOWLEVEL_OPS_TMPFILE
	ops->tmpfile = op_tmpfile;
#endif
	ops->flush = op_flush;
	ops->release = op_release;
}
