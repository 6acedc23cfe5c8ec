/* Telling our own changes to a backing file from other people's. */
#include "tree/changes.h"

#include <errno.h>
#include <string.h>

#include "backing/caller.h"
#include "backing/clock.h"
#include "tier/ledger.h"
#include "tree/copies.h"
#include "tree/trust.h"

/* On a coarse clock, a writeback later than this gives a time that is plainly not the write's. */
enum { LATE_S = 2 };

/* The end of the file's writeback needs contents->lock, so it will find these. */
bool stamp_defer(struct tree *tree, const struct node *node, const struct cache_file *blocks,
		 const struct timespec *times, mode_t mode)
{
	struct contents *contents = node->contents;

	pthread_mutex_lock(&contents->lock);

	bool defers = !contents->foreign && cache_file_status(tree->cache, blocks).dirty_bytes;

	pthread_mutex_lock(&contents->times_lock);
	defers = defers && contents->is_ours && contents->masked;
	if (defers) {
		contents->ctime = backing_now(node->mount, contents->coarse);
		contents->owed_mode = mode ? mode : contents->owed_mode;
	}
	if (defers && times && times[0].tv_nsec != UTIME_OMIT) {
		contents->atime = (struct timespec){ times[0].tv_sec,
						     contents->coarse ? 0 : times[0].tv_nsec };
		contents->owes_atime = true;
	}
	if (defers && times && times[1].tv_nsec != UTIME_OMIT) {
		contents->mtime = (struct timespec){ times[1].tv_sec,
						     contents->coarse ? 0 : times[1].tv_nsec };
		contents->mtime_was_set = true;
	}
	pthread_mutex_unlock(&contents->times_lock);
	pthread_mutex_unlock(&contents->lock);
	return defers;
}

/* It is shown until the backing's attributes have it. */
static void settle_mode_locked(const struct node *node, int fd)
{
	struct contents *contents = node->contents;
	char path[PATH_MAX];

	pthread_mutex_lock(&contents->times_lock);

	mode_t mode = contents->owed_mode;

	pthread_mutex_unlock(&contents->times_lock);

	int result = !mode ? 0 : fd < 0 ? -ESTALE : backing_chmod(fd, mode);

	if (result) {
		node_path(contents->tree, node, path, sizeof(path));
		log_error("cannot set the mode of '%s': %s", path, strerror(-result));
	}
}

static void forget_debts(struct contents *contents, bool atime_too)
{
	pthread_mutex_lock(&contents->times_lock);
	contents->owed_mode = 0;
	contents->owes_atime &= !atime_too;
	pthread_mutex_unlock(&contents->times_lock);
}

void stamp_settle_mode(const struct node *node, int fd)
{
	if (!node->contents)
		return;
	pthread_mutex_lock(&node->contents->lock);
	settle_mode_locked(node, fd);
	forget_debts(node->contents, false);
	pthread_mutex_unlock(&node->contents->lock);
}

static void begin(struct node *node, int fd, const char *name, bool of_data)
{
	struct contents *contents = node->contents;
	struct backing_stat stat;

	tier_begin_change(contents->tree->tier);
	pthread_mutex_lock(&contents->lock);
	if (!contents->changing++)
		contents->foreign |= stamp_ask(node, fd, name, &stat) ||
				     !stamp_is_of(&contents->stamp, &stat.st);
	contents->owes_mtime |= of_data;
	copy_follow(node, false);
	pthread_mutex_unlock(&contents->lock);
}

/*
 * Once a file is clean it gets the time of its last write, not that of its writeback. On a coarse
 * clock that could bring back the very stamp that another machine saw before, so it is done only if
 * asked for, or if the size tells.
 */
static void settle_times(const struct node *node, int fd, uint64_t size)
{
	struct contents *contents = node->contents;
	struct timespec omitted = { .tv_nsec = UTIME_OMIT };
	struct backing_stat stat;

	pthread_mutex_lock(&contents->times_lock);

	bool late = backing_now(node->mount, true).tv_sec >= contents->mtime.tv_sec + LATE_S;
	bool sets = contents->masked && (contents->mtime_was_set || !contents->coarse ||
					 (late && size != (uint64_t)contents->stamp.size));
	struct timespec times[2] = { contents->owes_atime ? contents->atime : omitted,
				     sets ? contents->mtime : omitted };
	bool owes_atime = contents->owes_atime,
	     may_be_set = contents->mtime_was_set && !node_trusts(node, TRUST_DESCRIPTORS);

	pthread_mutex_unlock(&contents->times_lock);
	/* The caller's own call may have followed the last write. */
	if (sets && may_be_set && !backing_stat(fd, "", &stat) &&
	    timespec_ns(stat.st.st_mtim) == timespec_ns(times[1]))
		sets = false;
	if (sets || owes_atime)
		backing_set_times(fd, times);
}

/* As the file's writer, for whom a server may do more than for root. */
static void settle(const struct node *node, struct cache_file *blocks, uint64_t size)
{
	struct backing_file *io = cache_descriptors(blocks);
	struct caller_ids before =
		caller_set((struct caller_ids){ .uid = io->writer, .gid = node->told_gid });
	/* The calls may go by a name that is another file's by now. */
	int fd = node->contents->foreign && !node_trusts(node, TRUST_FSTAT) ? -1
									    : backing_file_fd(io);

	if (fd >= 0)
		settle_times(node, fd, size);
	settle_mode_locked(node, fd);
	caller_set(before);
}

/* Returns whether this was the last change under way, and `stat` the backing's word after it. */
static bool end_locked(struct node *node, struct cache_file *blocks, int fd, const char *name,
		       struct backing_stat *stat)
{
	struct contents *contents = node->contents;
	struct cache_file_status status = { 0 };

	if (--contents->changing)
		return false;
	if (blocks)
		status = cache_file_status(contents->tree->cache, blocks);

	bool is_clean = blocks && !status.dirty_bytes, settles = is_clean && contents->owes_mtime;

	if (settles)
		settle(node, blocks, status.size);
	contents->owes_mtime &= !settles;
	tree_lock(contents->tree);
	trust_note_change_locked(contents->tree, node);
	tree_unlock(contents->tree);

	bool answered = !stamp_ask(node, fd, name, stat);

	contents->foreign |=
		!answered || (is_clean && (uint64_t)stat->st.st_size != status.backing_size);
	if (answered) {
		stamp_take(node, contents, &stat->st);
		node_see(contents->tree, node, stat);
	}
	if (settles)
		forget_debts(contents, true);
	return answered;
}

struct change change_begin(struct tree *tree, struct node *node, int fd, const char *name)
{
	struct backing_stat stat;

	/* A copy in the tier must follow the stamp too. */
	if (node && !node->contents && copy_count_pages(tree, node)) {
		node_recall(tree, node, &stat);
		contents_create(tree, node, &stat.st);
	}
	if (!node || !node->contents)
		return (struct change){ 0 };
	begin(node, fd, name, false);
	return (struct change){ .node = node, .blocks = contents_hold(tree, node) };
}

void change_end(struct tree *tree, const struct change *change, int fd, const char *name)
{
	struct contents *contents = change->node ? change->node->contents : NULL;
	struct backing_stat stat;

	if (!contents)
		return;

	/* It may have been opened, and written, meanwhile. */
	struct cache_file *blocks =
		change->blocks ? change->blocks : contents_hold(tree, change->node);

	pthread_mutex_lock(&contents->lock);

	struct stamp before = contents->stamp;

	pthread_mutex_lock(&contents->times_lock);
	if (change->mtime) {
		contents->mtime = *change->mtime;
		contents->mtime.tv_nsec *= !contents->coarse;
		contents->mtime_was_set = true;
	}
	contents->owes_atime &= !change->sets_atime;
	pthread_mutex_unlock(&contents->times_lock);

	bool last = end_locked(change->node, blocks, fd, name, &stat);

	contents->stamp.doubtful |= before.doubtful;
	pthread_mutex_lock(&contents->times_lock);
	if (last && change->mtime && contents->mtime_was_set)
		contents->mtime = stat.st.st_mtim; /* which the backing may have rounded */
	if (!last || contents->stamp.ctime_ns != before.ctime_ns)
		contents->ctime =
			last ? stat.st.st_ctim : backing_now(change->node->mount, contents->coarse);
	pthread_mutex_unlock(&contents->times_lock);
	copy_follow(change->node, true);
	pthread_mutex_unlock(&contents->lock);
	tier_end_change(tree->tier);
	cache_release(tree->cache, blocks);
}

void change_begin_for_cache(void *node, int fd)
{
	begin(node, fd, "", true);
}

/* The cache holds the file, so its slot stands still. */
void change_end_for_cache(void *context, int fd)
{
	struct node *node = context;
	struct backing_stat stat;

	pthread_mutex_lock(&node->contents->lock);
	end_locked(node, node->contents->blocks, fd, "", &stat);
	copy_follow(node, true);
	pthread_mutex_unlock(&node->contents->lock);
	tier_end_change(node->contents->tree->tier);
}
