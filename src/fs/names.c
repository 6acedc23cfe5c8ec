/* Operations on names: looking up, making, linking, renaming and removing. */
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "fs/credentials.h"

int entry_for(struct fs *fs, struct node *parent, const char *name, const struct io_stat *stat,
	      uint64_t asked_at, struct fuse_entry_param *entry)
{
	struct node *node = NULL;
	int result = nodes_add(&fs->nodes, parent, name, stat, asked_at, &node);

	*entry = (struct fuse_entry_param){ .ino = (uintptr_t)node,
					    .attr = stat->st,
					    .attr_timeout = fs->config.attr_timeout_s,
					    .entry_timeout = fs->config.entry_timeout_s };
	entry->attr.st_ino = nodes_inode(&fs->nodes, stat->st.st_dev, stat->st.st_ino);
	return result;
}

int entry_look_up(struct fs *fs, struct node *parent, int fd, const char *name,
		  struct fuse_entry_param *entry)
{
	uint64_t asked_at = fs->nodes.clock;
	struct io_stat stat;
	int result = cache_stat(fs->cache, fd, name, &stat);

	return result ? result : entry_for(fs, parent, name, &stat, asked_at, entry);
}

/* Replies with what `name` now is, unless `result` is a failure, and returns a borrowed `fd`. */
static void finish_entry(fuse_req_t req, struct node *parent, int fd, const char *name, int result,
			 double absence_timeout_s)
{
	struct fs *fs = fs_of(req);
	struct fuse_entry_param entry = { .entry_timeout = absence_timeout_s };

	result = result ? result : entry_look_up(fs, parent, fd, name, &entry);
	if (fd >= 0)
		node_return(&fs->nodes, parent);
	if (result && (result != -ENOENT || absence_timeout_s <= 0))
		reply_status(req, result);
	else if (fuse_reply_entry(req, &entry) && !result)
		nodes_forget(&fs->nodes, (struct node *)(uintptr_t)entry.ino, 1);
}

static void op_lookup(fuse_req_t req, fuse_ino_t ino, const char *name)
{
	struct node *parent = node_of(req, ino);
	int fd = node_borrow(&fs_of(req)->nodes, parent);

	finish_entry(req, parent, fd, name, MIN(fd, 0), fs_of(req)->config.negative_timeout_s);
}

static void op_forget(fuse_req_t req, fuse_ino_t ino, uint64_t count)
{
	nodes_forget(&fs_of(req)->nodes, node_of(req, ino), count);
	fuse_reply_none(req);
}

static void op_forget_multi(fuse_req_t req, size_t count, struct fuse_forget_data *forgets)
{
	for (size_t i = 0; i < count; i++)
		nodes_forget(&fs_of(req)->nodes, node_of(req, forgets[i].ino), forgets[i].nlookup);
	fuse_reply_none(req);
}

static void make(fuse_req_t req, fuse_ino_t ino, const char *name, mode_t mode, dev_t device,
		 const char *target)
{
	struct node *parent = node_of(req, ino);
	int fd = node_borrow(&fs_of(req)->nodes, parent), result = MIN(fd, 0);

	if (!result) {
		mode = credentials_mask(req, fd, mode);
		credentials_assume(req);
		if (target)
			result = CHECKED(symlinkat(target, fd, name));
		else if (S_ISDIR(mode))
			result = CHECKED(mkdirat(fd, name, mode & ~S_IFMT));
		else
			result = CHECKED(mknodat(fd, name, mode, device));
		credentials_resume(req);
	}
	finish_entry(req, parent, fd, name, result, 0);
}

static void op_mknod(fuse_req_t req, fuse_ino_t parent, const char *name, mode_t mode, dev_t device)
{
	make(req, parent, name, mode, device, NULL);
}

static void op_mkdir(fuse_req_t req, fuse_ino_t parent, const char *name, mode_t mode)
{
	make(req, parent, name, S_IFDIR | mode, 0, NULL);
}

static void op_symlink(fuse_req_t req, const char *target, fuse_ino_t parent, const char *name)
{
	make(req, parent, name, S_IFLNK, 0, target);
}

static void op_link(fuse_req_t req, fuse_ino_t ino, fuse_ino_t parent_ino, const char *name)
{
	struct fs *fs = fs_of(req);
	struct node *parent = node_of(req, parent_ino);
	struct io_stat stat;
	int source = node_open(&fs->nodes, node_of(req, ino), O_PATH, false, &stat);
	int fd = source < 0 ? source : node_borrow(&fs->nodes, parent), result = MIN(fd, 0);

	if (!result) {
		struct cache_change change =
			cache_change_begin(fs->cache, source, "", &stat.identity);
		struct fd_path path = io_fd_path(source);

		result = CHECKED(linkat(AT_FDCWD, path.text, fd, name, AT_SYMLINK_FOLLOW));
		cache_change_end(fs->cache, change, NULL);
	}
	if (source >= 0)
		close(source);
	finish_entry(req, parent, fd, name, result, 0);
}

/* A name that is about to change, and what it stands for. */
struct subject {
	struct node *parent;
	const char *name;
	int fd; /* the parent's, or -errno */
	bool exists;
	struct io_stat stat;
	struct cache_change change;
};

static struct subject subject_begin(fuse_req_t req, fuse_ino_t parent, const char *name)
{
	struct fs *fs = fs_of(req);
	struct subject subject = { .parent = node_of(req, parent), .name = name };

	subject.fd = node_borrow(&fs->nodes, subject.parent);
	subject.exists = subject.fd >= 0 && !io_stat(subject.fd, name, &subject.stat);
	if (subject.exists && S_ISREG(subject.stat.st.st_mode))
		subject.change =
			cache_change_begin(fs->cache, subject.fd, name, &subject.stat.identity);
	return subject;
}

static void subject_move(struct fs *fs, const struct subject *subject, const struct subject *to)
{
	if (subject->exists)
		nodes_rename(&fs->nodes, &subject->stat, subject->parent, subject->name,
			     to ? to->parent : NULL, to ? to->name : NULL);
}

static void subject_end(struct fs *fs, const struct subject *subject)
{
	cache_change_end(fs->cache, subject->change, NULL);
	if (subject->fd >= 0)
		node_return(&fs->nodes, subject->parent);
}

/*
 * A descriptor by which to reach what is about to lose its name, or -1. An open regular file has
 * the cache's, so it needs one only for those who look it up just as it is replaced.
 */
static int hold_loser(struct fs *fs, const struct subject *loser, bool replaced)
{
	if (!loser->exists || (S_ISLNK(loser->stat.st.st_mode) && !replaced))
		return -1;
	if (S_ISREG(loser->stat.st.st_mode) &&
	    (!replaced || loser->stat.st.st_nlink > 1 ||
	     (loser->change.file && cache_flush(fs->cache, loser->change.file))))
		return -1;
	return openat(loser->fd, loser->name, O_PATH | O_NOFOLLOW | O_CLOEXEC);
}

static void settle_loser(struct fs *fs, const struct subject *loser, int fd, int result)
{
	if (fd >= 0 && result)
		close(fd);
	else if (fd >= 0)
		nodes_keep_reachable(&fs->nodes, &loser->stat, fd);
}

static void remove_name(fuse_req_t req, fuse_ino_t parent, const char *name, int flags)
{
	struct fs *fs = fs_of(req);
	struct subject subject = subject_begin(req, parent, name);
	int held = hold_loser(fs, &subject, false);

	pthread_rwlock_rdlock(&fs->nodes.names_lock);

	int result = subject.fd < 0 ? subject.fd : CHECKED(unlinkat(subject.fd, name, flags));

	settle_loser(fs, &subject, held, result);
	if (!result)
		subject_move(fs, &subject, NULL);
	pthread_rwlock_unlock(&fs->nodes.names_lock);
	subject_end(fs, &subject);
	reply_status(req, result);
}

static void op_unlink(fuse_req_t req, fuse_ino_t parent, const char *name)
{
	remove_name(req, parent, name, 0);
}

static void op_rmdir(fuse_req_t req, fuse_ino_t parent, const char *name)
{
	remove_name(req, parent, name, AT_REMOVEDIR);
}

static void op_rename(fuse_req_t req, fuse_ino_t parent, const char *name, fuse_ino_t new_parent,
		      const char *new_name, unsigned flags)
{
	struct fs *fs = fs_of(req);
	struct subject from = subject_begin(req, parent, name),
		       to = subject_begin(req, new_parent, new_name);
	int result = MIN(MIN(from.fd, to.fd), 0);

	/* Like ext4, see that a file which replaces another does not leave an empty one after a
	 * crash. */
	if (!result && to.exists && from.change.file)
		result = cache_flush(fs->cache, from.change.file);

	int held = !result && !flags ? hold_loser(fs, &to, true) : -1;

	pthread_rwlock_rdlock(&fs->nodes.names_lock);
	result = result ? result : CHECKED(renameat2(from.fd, name, to.fd, new_name, flags));
	settle_loser(fs, &to, held, result);
	if (!result) {
		subject_move(fs, &to, flags & RENAME_EXCHANGE ? &from : NULL);
		subject_move(fs, &from, &to);
	}
	pthread_rwlock_unlock(&fs->nodes.names_lock);
	subject_end(fs, &from);
	subject_end(fs, &to);
	reply_status(req, result);
}

void names_install(struct fuse_lowlevel_ops *ops)
{
	ops->lookup = op_lookup;
	ops->forget = op_forget;
	ops->forget_multi = op_forget_multi;
	ops->mknod = op_mknod;
	ops->mkdir = op_mkdir;
	ops->symlink = op_symlink;
	ops->link = op_link;
	ops->unlink = op_unlink;
	ops->rmdir = op_rmdir;
	ops->rename = op_rename;
}
