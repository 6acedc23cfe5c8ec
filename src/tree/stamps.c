/* Telling our own changes to a backing file from other people's. */
#include "tree/stamps.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "backing/caller.h"
#include "backing/clock.h"
#include "tree/trust.h"

/* On a coarse clock, a writeback later than this gives a time that is plainly not the write's. */
enum { LATE_S = 2 };

/* How far another machine's clock may be off. A user who asks for trust is asked for less. */
#define DRIFT_NS (15 * 60 * NS_PER_S)
#define TRUSTING_DRIFT_NS (30 * NS_PER_S)

static bool matches(const struct stamp *stamp, const struct stat *st)
{
	return stamp->size == st->st_size && stamp->mtime_ns == timespec_ns(st->st_mtim) &&
	       stamp->ctime_ns == timespec_ns(st->st_ctim);
}

static void take(const struct node *node, struct contents *contents, const struct stat *st)
{
	int64_t now = now_ns(),
		since_ns = matches(&contents->stamp, st) ? contents->stamp.since_ns : now;

	contents->stamp = (struct stamp){
		st->st_size, timespec_ns(st->st_mtim), timespec_ns(st->st_ctim), since_ns,
		backing_may_hide_write(node->mount, st, now - since_ns,
				       contents->tree->ttl_ns ? TRUSTING_DRIFT_NS : DRIFT_NS)
	};
	pthread_mutex_lock(&contents->times_lock);
	contents->coarse = backing_is_coarse(contents->stamp.ctime_ns);
	pthread_mutex_unlock(&contents->times_lock);
}

/* What `name` in `fd`, or `fd` itself, says; unless that is known to be of another file. */
static int ask(const struct node *node, int fd, const char *name, struct backing_stat *stat)
{
	return node_is_mute(node->contents->tree, node) ? -ESTALE : backing_stat(fd, name, stat);
}

/* While we write the file ourselves, no other writer is expected. */
static bool needs_reload(const struct contents *contents, bool opening)
{
	return contents->foreign ||
	       (opening && contents->stamp.doubtful && !contents->changing && !contents->writers);
}

bool stamp_is_current(const struct node *node, const struct stat *st, bool opening)
{
	struct contents *contents = node->contents;

	if (!contents)
		return true;
	pthread_mutex_lock(&contents->lock);

	bool current = (contents->changing || matches(&contents->stamp, st)) &&
		       !needs_reload(contents, opening);

	pthread_mutex_unlock(&contents->lock);
	return current;
}

/* Only our own changes hold the lock for long. */
bool stamp_is_trusted(const struct node *node, const struct stat *st, bool opening)
{
	struct contents *contents = node->contents;

	if (!contents || pthread_mutex_trylock(&contents->lock))
		return true;

	bool trusted = (contents->changing || matches(&contents->stamp, st)) &&
		       !needs_reload(contents, opening && !trust_covers(contents->tree,
									contents->stamp.since_ns));

	pthread_mutex_unlock(&contents->lock);
	return trusted;
}

bool stamp_matches(const struct node *node, const struct stat *st)
{
	pthread_mutex_lock(&node->contents->lock);

	bool same = node->contents->changing || matches(&node->contents->stamp, st);

	pthread_mutex_unlock(&node->contents->lock);
	return same;
}

bool stamp_is_outdated(const struct node *node, int fd, struct backing_stat *stat, bool opening)
{
	struct contents *contents = node->contents;
	struct backing_stat again;

	if (!contents)
		return false;
	pthread_mutex_lock(&contents->lock);
	if (!contents->changing && !matches(&contents->stamp, &stat->st) &&
	    !ask(node, fd, "", &again)) {
		*stat = again;
		contents->foreign |= !matches(&contents->stamp, &again.st);
	}

	bool outdated = needs_reload(contents, opening);

	pthread_mutex_unlock(&contents->lock);
	return outdated;
}

int stamp_reload(struct tree *tree, struct node *node, int fd, struct backing_stat *stat)
{
	struct contents *contents = node->contents;
	struct backing_stat now;
	struct cache_file *blocks;
	int result = contents_open(tree, node, stat, &blocks);

	if (result)
		return result;
	cache_freeze(tree->cache, blocks);
	pthread_mutex_lock(&contents->lock);
	result = backing_stat(fd, "", &now);
	contents->foreign = result;
	if (!result) {
		*stat = now;
		take(node, contents, &now.st);
		node_see(tree, node, &now);
	}
	pthread_mutex_unlock(&contents->lock);
	contents->epoch = ++tree->epoch;
	contents->may_have_capabilities = true;
	contents->is_ours = false;

	struct cache_file_status status = cache_file_status(tree->cache, blocks);

	if (!status.dirty_bytes)
		stamp_unmask(node);
	if (!node_trusts(node, TRUST_NUMBERS))
		backing_file_outdate(cache_descriptors(blocks));
	cache_thaw(tree->cache, blocks,
		   &(uint64_t){ result ? status.backing_size : (uint64_t)now.st.st_size });
	cache_close(tree->cache, blocks);
	return result;
}

void stamp_spoil(const struct node *node)
{
	pthread_mutex_lock(&node->contents->lock);
	node->contents->foreign = true;
	pthread_mutex_unlock(&node->contents->lock);
}

void stamp_doubt(const struct node *node)
{
	pthread_mutex_lock(&node->contents->lock);
	node->contents->stamp.doubtful = true;
	pthread_mutex_unlock(&node->contents->lock);
}

void stamp_overlay(struct tree *tree, const struct node *node, const struct cache_file *blocks,
		   struct stat *st)
{
	struct contents *contents = node->contents;

	if (blocks) {
		struct cache_file_status status = cache_file_status(tree->cache, blocks);
		uint64_t used = MIN(st->st_blocks * 512 + status.dirty_bytes, status.size);

		st->st_size = (off_t)status.size;
		st->st_blocks = MAX((uint64_t)st->st_blocks, divide_up(used, 512));
	}
	if (!contents)
		return;
	pthread_mutex_lock(&contents->times_lock);
	if (contents->masked) {
		st->st_mtim = contents->mtime;
		st->st_ctim = contents->ctime;
	}
	if (contents->owes_atime)
		st->st_atim = contents->atime;
	if (contents->owed_mode)
		st->st_mode = contents->owed_mode;
	pthread_mutex_unlock(&contents->times_lock);
}

void stamp_note_write(const struct node *node)
{
	struct contents *contents = node->contents;

	pthread_mutex_lock(&contents->times_lock);
	contents->mtime = contents->ctime = backing_now(node->mount, contents->coarse);
	contents->masked = true;
	contents->mtime_was_set = false;
	pthread_mutex_unlock(&contents->times_lock);
}

bool stamp_unmask(const struct node *node)
{
	struct contents *contents = node->contents;

	pthread_mutex_lock(&contents->times_lock);

	bool was_masked = contents->masked;

	contents->masked = false;
	pthread_mutex_unlock(&contents->times_lock);
	return was_masked;
}

bool stamp_unmask_if_clean(struct tree *tree, const struct node *node,
			   const struct cache_file *blocks)
{
	return !cache_file_status(tree->cache, blocks).dirty_bytes && stamp_unmask(node);
}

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

static void begin(const struct node *node, int fd, const char *name, bool of_data)
{
	struct contents *contents = node->contents;
	struct backing_stat stat;

	pthread_mutex_lock(&contents->lock);
	if (!contents->changing++)
		contents->foreign |=
			ask(node, fd, name, &stat) || !matches(&contents->stamp, &stat.st);
	contents->owes_mtime |= of_data;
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

	bool answered = !ask(node, fd, name, stat);

	contents->foreign |=
		!answered || (is_clean && (uint64_t)stat->st.st_size != status.backing_size);
	if (answered) {
		take(node, contents, &stat->st);
		node_see(contents->tree, node, stat);
	}
	if (settles)
		forget_debts(contents, true);
	return answered;
}

struct change change_begin(struct tree *tree, struct node *node, int fd, const char *name)
{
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
	pthread_mutex_unlock(&contents->lock);
	cache_release(tree->cache, blocks);
}

static void begin_for_cache(void *node, int fd)
{
	begin(node, fd, "", true);
}

/* The cache holds the file, so its slot stands still. */
static void end_for_cache(void *context, int fd)
{
	struct node *node = context;
	struct backing_stat stat;

	pthread_mutex_lock(&node->contents->lock);
	end_locked(node, node->contents->blocks, fd, "", &stat);
	pthread_mutex_unlock(&node->contents->lock);
}

static void describe(void *context, struct cache_file_name *name)
{
	const struct node *node = context;
	struct backing_stat stat;

	node_recall(node->contents->tree, node, &stat);
	name->identity = stat.identity;
	node_path(node->contents->tree, node, name->path, sizeof(name->path));
}

static void forget(void *context)
{
	struct node *node = context;

	node_put(node->contents->tree, node);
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

static struct cache_file_facts facts_of(struct tree *tree, struct node *node,
					const struct backing_stat *stat)
{
	static const struct cache_owner owner = { begin_for_cache, end_for_cache, describe,
						  forget };
	char path[PATH_MAX];
	uint64_t key = backing_identity_hash(&stat->identity);

	node_path(tree, node, path, sizeof(path));
	/* New files are often made under one temporary name, and then renamed. */
	if (!node_trusts(node, TRUST_NUMBERS))
		key = hash_u64(hash_text(path) + (stat->st.st_size ? 0 : node->contents->epoch));
	return (struct cache_file_facts){ .owner = &owner,
					  .context = node,
					  .mount = node->mount,
					  .key = key >> 32,
					  .kind = kind_of(path),
					  .order = stat->identity.inode };
}

static bool contents_create(struct tree *tree, struct node *node, const struct stat *st)
{
	struct contents *contents = calloc(1, sizeof(*contents)), *none = NULL;

	if (!contents)
		return false;
	contents->tree = tree;
	contents->epoch = contents->kernel_epoch = ++tree->epoch;
	contents->may_have_capabilities = true;
	contents->stamp.size = -1;
	pthread_mutex_init(&contents->lock, NULL);
	pthread_mutex_init(&contents->times_lock, NULL);
	take(node, contents, st);
	if (!atomic_compare_exchange_strong(&node->contents, &none, contents))
		free(contents);
	return true;
}

int contents_open(struct tree *tree, struct node *node, const struct backing_stat *stat,
		  struct cache_file **blocks)
{
	if (!node->contents && !contents_create(tree, node, &stat->st))
		return -ENOMEM;

	struct contents *contents = node->contents;
	struct cache_file_facts facts = facts_of(tree, node, stat);

	pthread_mutex_lock(&contents->lock);
	facts.size = contents->stamp.size;

	int made = cache_open(tree->cache, &contents->blocks, &facts, blocks);

	pthread_mutex_unlock(&contents->lock);
	if (made > 0)
		node_get(tree, node);
	return MIN(made, 0);
}

struct cache_file *contents_hold(struct tree *tree, const struct node *node)
{
	struct contents *contents = node->contents;

	return contents ? cache_hold(tree->cache, &contents->blocks) : NULL;
}
