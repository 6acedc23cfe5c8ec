/* Fetching, reading and syncing directories. */
#include "tree/listing.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "backing/caller.h"
#include "backing/names.h"
#include "backing/origin.h"
#include "backing/waits.h"
#include "tree/bindings.h"
#include "tree/descriptors.h"
#include "tree/lookup.h"
#include "tree/restoring.h"
#include "tree/trust.h"

/*
 * The kernel's copy has no timeout, and is only checked at an open. One that stays open and is
 * rewound could outlast our trust, so the kernel gets none unless that has this long to run.
 */
#define KERNEL_COPY_NS (60 * NS_PER_S)
#define TOO_LARGE_NS (60 * NS_PER_S) /* how long not to try again */

enum { MOST_COOKIES = 1 << 30 };

struct listing {
	pthread_mutex_t lock; /* the kernel's own ordering is invisible from here */
	struct node *directory;
	bool keeps_atime;

	/* From the backing. It borrows its directory's descriptor, and so needs no name. */
	struct backing_listing *stream;

	/* From memory. It is one of the directory's readers, so no name is given up meanwhile. */
	bool is_reader, is_new, renews_kernel;
	off_t last_cookie; /* these two say where to go on */
	char last_name[BACKING_NAME_BYTES];
};

static int open_stream(struct tree *tree, struct node *directory, bool keeps_atime,
		       struct backing_listing **stream)
{
	int fd = resolve_directory(tree, directory);
	int result = fd < 0 ? fd : backing_listing_open(fd, keeps_atime, stream);

	if (result && fd >= 0)
		descriptor_return(tree, directory);
	return result == -ENOENT ? -ESTALE : result;
}

static void close_stream(struct tree *tree, struct node *directory, struct backing_listing *stream)
{
	backing_listing_close(stream);
	descriptor_return(tree, directory);
}

struct fetch {
	struct node *node;
	int64_t start_ns;
	uint64_t count;
	listing_watcher *watch;
	void *context;
};

static int check_fetch_locked(const struct tree *tree, const struct fetch *fetch)
{
	if (directory_of(fetch->node)->changed_ns >= fetch->start_ns)
		return -EAGAIN;
	return tree->ttl_ns && fetch->count * TRUST_ENTRY_BYTES <= tree->kept_limit &&
			       tree->kept_bytes <= tree->kept_limit + tree->kept_limit / 16
		       ? 0
		       : -E2BIG;
}

static int merge(struct tree *tree, struct fetch *fetch, const struct backing_entry *entry)
{
	struct node *parent = fetch->node;

	fetch->count++;
	tree_lock(tree);

	const struct name *known = name_find_locked(tree, parent, entry->name);
	struct node *node = known ? known->node : NULL;
	bool is_new = !known || known->absent;
	int result = check_fetch_locked(tree, fetch);

	if (!result &&
	    !name_set_listed_locked(tree, parent, entry->name, entry->type,
				    tree_number(tree, parent->identity.device, entry->inode)))
		result = -ENOMEM;
	if (node && entry->type && entry->type != node->type)
		trust_withdraw_locked(tree, node, true);
	trust_trim_locked(tree);
	tree_unlock(tree);
	if (!result && is_new && fetch->watch)
		fetch->watch(fetch->context, parent, entry->name);
	return result;
}

/* Names that the listing did not have are absent. The lock is dropped for the watcher. */
static int sweep_locked(struct tree *tree, const struct fetch *fetch)
{
	struct directory *directory = directory_of(fetch->node);
	char text[BACKING_NAME_BYTES];
	int result = check_fetch_locked(tree, fetch);

	for (struct name *name = TAILQ_FIRST(&directory->children); name && !result;
	     name = name ? TAILQ_NEXT(name, in_parent) : TAILQ_FIRST(&directory->children)) {
		if (name->absent || name->listing == directory->listing)
			continue;
		memcpy(text, name->text, strlen(name->text) + 1);
		name_set_absent_locked(tree, fetch->node, text, fetch->start_ns);
		if (fetch->watch) {
			tree_unlock(tree);
			fetch->watch(fetch->context, fetch->node, text);
			tree_lock(tree);
		}
		name = name_find_locked(tree, fetch->node, text);
		result = check_fetch_locked(tree, fetch);
	}
	return result;
}

static void await_fetch_locked(struct tree *tree)
{
	int64_t begun = now_ns();

	thread_will_block();
	pthread_cond_wait(&tree->name_changed, &tree->lock);
	wait_end_for_other(WAIT_METADATA, begun);
}

/* One at a time: two would each take the names of the other for stale. */
static void begin_fetch(struct tree *tree, struct fetch *fetch)
{
	struct directory *directory = directory_of(fetch->node);

	tree_lock(tree);
	if (directory->next_cookie > MOST_COOKIES && directory->readers <= 1) {
		directory->next_cookie = FIRST_COOKIE;
		for (struct name *name = TAILQ_FIRST(&directory->children); name;
		     name = TAILQ_NEXT(name, in_parent))
			name->cookie = directory->next_cookie++;
		directory->version++;
	}
	while (directory->fetching)
		await_fetch_locked(tree);
	directory->fetching = true;
	directory->readers++;
	directory->listing++;
	fetch->start_ns = now_ns();
	tree_unlock(tree);
}

int listing_fetch(struct tree *tree, struct node *node, bool keeps_atime, listing_watcher *watch,
		  void *context)
{
	struct fetch fetch = { .node = node, .watch = watch, .context = context };
	struct directory *directory = directory_of(node);
	struct backing_entry entry = { 0 };
	struct backing_listing *stream = NULL;

	begin_fetch(tree, &fetch);

	int result = open_stream(tree, node, keeps_atime, &stream);

	while (!result && (result = backing_listing_read(stream, entry.next, &entry)) > 0)
		result = lookup_is_plain_name(entry.name) ? merge(tree, &fetch, &entry) : 0;
	if (stream)
		close_stream(tree, node, stream);
	tree_lock(tree);
	result = result ? result : sweep_locked(tree, &fetch);
	if (!backing_is_gone(result)) {
		directory->listed_ns = result ? 0 : fetch.start_ns;
		directory_mark_unsaved_locked(tree, node);
	}
	directory->too_large_ns = result == -E2BIG ? fetch.start_ns : 0;
	directory->readers--;
	directory->fetching = false;
	pthread_cond_broadcast(&tree->name_changed);
	tree_unlock(tree);
	return result;
}

static bool is_whole_locked(const struct tree *tree, const struct directory *directory)
{
	return trust_covers(tree, directory->listed_ns) &&
	       directory->next_cookie <= 2u * MOST_COOKIES;
}

static bool may_fit_locked(const struct tree *tree, const struct node *node)
{
	int64_t too_large_ns = directory_of(node)->too_large_ns;

	return tree->ttl_ns && !node->deleted &&
	       (!too_large_ns || now_ns() - too_large_ns > TOO_LARGE_NS);
}

int listing_open(struct tree *tree, struct node *node, bool keeps_atime, struct listing **opened,
		 struct listing_terms *terms)
{
	struct directory *directory = directory_of(node);
	struct listing *listing = caller_may_enter(node->mount) ? malloc(sizeof(*listing)) : NULL;

	if (!listing)
		return caller_may_enter(node->mount) ? -ENOMEM : -EACCES;
	memset(listing, 0, offsetof(struct listing, last_name));
	pthread_mutex_init(&listing->lock, NULL);
	listing->directory = node;
	listing->keeps_atime = keeps_atime;
	restore_directory(tree, node);
	tree_lock(tree);

	bool is_whole = is_whole_locked(tree, directory);
	int64_t age_ns = is_whole ? now_ns() - directory->listed_ns : 0;

	listing->is_reader = may_fit_locked(tree, node);
	directory->readers += listing->is_reader;
	if (terms) {
		terms->may_keep = listing->is_reader && tree->ttl_ns - age_ns >= KERNEL_COPY_NS;
		terms->has_them = terms->may_keep && is_whole &&
				  directory->kernel_version == directory->version;
		listing->renews_kernel = terms->may_keep && !terms->has_them;
	}
	tree_unlock(tree);

	int result =
		listing->is_reader ? 0 : open_stream(tree, node, keeps_atime, &listing->stream);

	if (result)
		free(listing);
	else
		*opened = listing;
	return result;
}

static void stop_reading_memory(struct tree *tree, struct listing *listing)
{
	tree_lock(tree);
	directory_of(listing->directory)->readers -= listing->is_reader;
	listing->is_reader = false;
	trust_trim_locked(tree);
	tree_unlock(tree);
}

void listing_close(struct tree *tree, struct listing *listing)
{
	if (listing->stream)
		close_stream(tree, listing->directory, listing->stream);
	if (listing->is_reader)
		stop_reading_memory(tree, listing);
	free(listing);
}

/* A listing that starts, or starts again, is made good. If it cannot be, the backing's is read. */
static int rewind_memory(struct tree *tree, struct listing *listing)
{
	struct directory *directory = directory_of(listing->directory);

	tree_lock(tree);
	while (directory->fetching && !is_whole_locked(tree, directory))
		await_fetch_locked(tree);

	bool is_whole = is_whole_locked(tree, directory);

	tree_unlock(tree);

	int result = trust_count(tree, is_whole) ? 0
						 : listing_fetch(tree, listing->directory,
								 listing->keeps_atime, NULL, NULL);

	listing->is_new = !is_whole;
	tree_lock(tree);
	if (listing->renews_kernel || result)
		directory->kernel_version = directory->version - (result != 0);
	listing->renews_kernel = false;
	tree_unlock(tree);
	if (result != -E2BIG && result != -EAGAIN && result != -ENOMEM)
		return result;
	stop_reading_memory(tree, listing);
	return open_stream(tree, listing->directory, listing->keeps_atime, &listing->stream);
}

static const struct name *name_after_locked(const struct tree *tree, const struct listing *listing,
					    off_t position)
{
	const struct name *name =
		position >= FIRST_COOKIE && position == listing->last_cookie
			? name_find_locked(tree, listing->directory, listing->last_name)
			: NULL;

	if (!name || name->cookie != position)
		name = TAILQ_FIRST(&directory_of(listing->directory)->children);
	while (name && (name->absent || name->cookie <= position))
		name = TAILQ_NEXT(name, in_parent);
	return name;
}

/* `text` gets its name. Returns whether there is one. */
static bool entry_after(struct tree *tree, const struct listing *listing, off_t position,
			char *text, struct backing_entry *entry)
{
	const struct node *node = listing->directory;
	const struct name *name = NULL;

	tree_lock(tree);
	if (position < FIRST_COOKIE - 1) {
		node = position && node->name_count ? LIST_FIRST(&node->names)->parent : node;
		*entry = (struct backing_entry){ position ? ".." : ".", node->number, S_IFDIR,
						 position + 1 };
	} else if ((name = name_after_locked(tree, listing, position))) {
		*entry = (struct backing_entry){ memcpy(text, name->text, strlen(name->text) + 1),
						 name->node ? name->node->number : name->number,
						 name->type << 12, name->cookie };
	}
	tree_unlock(tree);
	return name || position < FIRST_COOKIE - 1;
}

static void read_memory(struct tree *tree, struct listing *listing, off_t position,
			listing_taker *take, void *context)
{
	char text[BACKING_NAME_BYTES];
	struct backing_entry entry;

	for (; entry_after(tree, listing, position, text, &entry) &&
	       take(context, &entry, listing->is_new);
	     position = entry.next) {
		listing->last_cookie = entry.next;
		memcpy(listing->last_name, entry.name, strlen(entry.name) + 1);
	}
}

static int read_stream(struct tree *tree, struct listing *listing, off_t position,
		       listing_taker *take, void *context)
{
	struct backing_entry entry = { .next = position };
	struct backing_stat directory;
	int result;

	node_recall(tree, listing->directory, &directory);
	while ((result = backing_listing_read(listing->stream, entry.next, &entry)) > 0) {
		entry.inode = tree_number(tree, directory.identity.device, entry.inode);
		if (!take(context, &entry, true))
			break;
	}
	return MIN(result, 0);
}

int listing_read(struct tree *tree, struct listing *listing, off_t position, listing_taker *take,
		 void *context)
{
	int result = 0;

	pthread_mutex_lock(&listing->lock);
	if (listing->is_reader && !position)
		result = rewind_memory(tree, listing);
	else if (!position)
		trust_count(tree, false);
	if (!result && listing->is_reader)
		read_memory(tree, listing, position, take, context);
	else if (!result)
		result = listing->stream ? read_stream(tree, listing, position, take, context)
					 : -ESTALE;
	pthread_mutex_unlock(&listing->lock);
	return result;
}

int listing_sync(struct tree *tree, struct node *directory, bool data_only)
{
	int fd = resolve_directory(tree, directory);

	if (fd < 0)
		return fd;

	int result = backing_sync_directory(fd, data_only);

	descriptor_return(tree, directory);
	return result;
}
