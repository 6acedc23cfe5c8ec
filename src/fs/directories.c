/* Operations on open directories. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>

#include "fs/askers.h"
#include "fs/operations.h"
#include "fs/reply.h"
#include "tree/listing.h"

/* No entry with attributes takes less of a reply. */
enum { LEAST_PLUS_BYTES = 128 };

struct open_directory {
	struct listing *listing;
	LIST_ENTRY(open_directory) entry;
};

static struct open_directory *opened_of(const struct fuse_file_info *info)
{
	return (struct open_directory *)(uintptr_t)info->fh;
}

static void close_directory(struct fs *fs, struct open_directory *opened)
{
	pthread_mutex_lock(&fs->directories_lock);
	LIST_REMOVE(opened, entry);
	pthread_mutex_unlock(&fs->directories_lock);
	listing_close(fs->tree, opened->listing);
	free(opened);
}

static void op_opendir(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *info)
{
	struct fs *fs = fs_of(req);
	struct open_directory *opened = malloc(sizeof(*opened));
	struct listing_terms terms;
	bool keeps_atime = info->flags & O_NOATIME || fs->keeps_atime;
	int result = opened ? listing_open(fs->tree, node_of(req, ino), keeps_atime,
					   &opened->listing, &terms)
			    : -ENOMEM;

	if (result) {
		free(opened);
		reply_status(req, result);
		return;
	}
	/* The kernel will answer by itself, and this is all that we see of that. */
	if (terms.has_them) {
		struct sighting sighting;

		fetching_before(fs->tree, node_of(req, ino), NULL, PATH_LIST, &sighting);
		sighting.request.only_opens = true;
		asker_report(req, &sighting, true);
	}
	pthread_mutex_lock(&fs->directories_lock);
	LIST_INSERT_HEAD(&fs->directories, opened, entry);
	pthread_mutex_unlock(&fs->directories_lock);
	info->fh = (uintptr_t)opened;
	info->cache_readdir = terms.may_keep;
	info->keep_cache = terms.has_them;
	if (fuse_reply_open(req, info))
		close_directory(fs, opened);
}

/* A reply that is being filled. */
struct page {
	fuse_req_t req;
	struct node *directory;
	char *buffer;
	size_t size, used;
	fuse_ino_t *looked_up; /* or NULL, for names alone */
	size_t lookup_count;
	bool may_ask; /* the backing, for attributes */
};

static bool add_entry(void *context, const struct backing_entry *found, bool is_new)
{
	struct page *page = context;
	struct fuse_entry_param described = { .attr = { .st_ino = found->inode,
							.st_mode = found->type } };
	size_t room = page->size - page->used;
	char *at = page->buffer + page->used;
	struct entry entry;
	size_t needed = page->looked_up ? fuse_add_direntry_plus(page->req, NULL, 0, found->name,
								 &described, 0)
					: fuse_add_direntry(page->req, at, room, found->name,
							    &described.attr, found->next);

	if (needed > room)
		return false;
	page->used += needed;
	if (!page->looked_up)
		return true;
	/* With no node, the kernel takes the name alone. */
	if (lookup_is_plain_name(found->name) &&
	    !tree_lookup(tree_of(page->req), page->directory, found->name,
			 is_new && page->may_ask ? LOOKUP_FOR_LISTING : LOOKUP_IN_MEMORY, &entry)) {
		described = reply_describe(fs_of(page->req), &entry);
		page->looked_up[page->lookup_count++] = described.ino;
	}
	fuse_add_direntry_plus(page->req, at, room, found->name, &described, found->next);
	return true;
}

static void list(fuse_req_t req, fuse_ino_t ino, size_t size, off_t offset, struct listing *listing,
		 bool plus)
{
	struct fs *fs = fs_of(req);
	struct page page = {
		req,
		node_of(req, ino),
		malloc(size),
		size,
		.may_ask = !offset || !fs->lists_always_plus,
		.looked_up = plus ? calloc(size / LEAST_PLUS_BYTES + 1, sizeof(fuse_ino_t)) : NULL
	};
	struct sighting sighting;

	if (!offset)
		fetching_before(fs->tree, page.directory, NULL, PATH_LIST, &sighting);

	int result = !page.buffer || (plus && !page.looked_up)
			     ? -ENOMEM
			     : listing_read(fs->tree, listing, offset, add_entry, &page);

	if (!offset)
		asker_report(req, &sighting, !result);
	if (result && !page.used)
		reply_status(req, result);
	else if (fuse_reply_buf(req, page.buffer, page.used))
		while (page.lookup_count)
			tree_forget(fs->tree, fs_node(fs, page.looked_up[--page.lookup_count]), 1);
	free(page.looked_up);
	free(page.buffer);
}

static void op_readdir(fuse_req_t req, fuse_ino_t ino, size_t size, off_t offset,
		       struct fuse_file_info *info)
{
	list(req, ino, size, offset, opened_of(info)->listing, false);
}

static void op_readdirplus(fuse_req_t req, fuse_ino_t ino, size_t size, off_t offset,
			   struct fuse_file_info *info)
{
	list(req, ino, size, offset, opened_of(info)->listing, true);
}

static void op_fsyncdir(fuse_req_t req, fuse_ino_t ino, int data_only, struct fuse_file_info *info)
{
	(void)info;
	reply_status(req, listing_sync(tree_of(req), node_of(req, ino), data_only));
}

static void op_releasedir(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *info)
{
	(void)ino;
	close_directory(fs_of(req), opened_of(info));
	reply_status(req, 0);
}

void directories_close_all(struct fs *fs)
{
	for (struct open_directory *opened = LIST_FIRST(&fs->directories), *next; opened;
	     opened = next) {
		next = LIST_NEXT(opened, entry);
		close_directory(fs, opened);
	}
}

void directories_install(struct fuse_lowlevel_ops *ops)
{
	ops->opendir = op_opendir;
	ops->readdir = op_readdir;
	ops->readdirplus = op_readdirplus;
	ops->fsyncdir = op_fsyncdir;
	ops->releasedir = op_releasedir;
}
