/* Stamps, and the times that mask them. */
#include "tree/stamps.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "backing/clock.h"
#include "tree/copies.h"
#include "tree/trust.h"

/* How far another machine's clock may be off. A user who asks for trust is asked for less. */
#define DRIFT_NS (15 * 60 * NS_PER_S)
#define TRUSTING_DRIFT_NS (30 * NS_PER_S)

static int64_t drift_ns(const struct tree *tree)
{
	return tree->ttl_ns ? TRUSTING_DRIFT_NS : DRIFT_NS;
}

bool stamp_is_of(const struct stamp *stamp, const struct stat *st)
{
	return stamp->size == st->st_size && stamp->mtime_ns == timespec_ns(st->st_mtim) &&
	       stamp->ctime_ns == timespec_ns(st->st_ctim);
}

void stamp_take(const struct node *node, struct contents *contents, const struct stat *st)
{
	int64_t now = now_ns(),
		since_ns = stamp_is_of(&contents->stamp, st) ? contents->stamp.since_ns : now;

	contents->stamp = (struct stamp){
		st->st_size, timespec_ns(st->st_mtim), timespec_ns(st->st_ctim), since_ns,
		backing_may_hide_write(node->mount, st, now - since_ns, drift_ns(contents->tree))
	};
	pthread_mutex_lock(&contents->times_lock);
	contents->coarse = backing_is_coarse(contents->stamp.ctime_ns);
	pthread_mutex_unlock(&contents->times_lock);
}

bool contents_create(struct tree *tree, struct node *node, const struct stat *st)
{
	struct contents *contents = node->contents ? NULL : calloc(1, sizeof(*contents)),
			*none = NULL;

	if (!contents)
		return node->contents;
	contents->tree = tree;
	contents->epoch = contents->kernel_epoch = ++tree->epoch;
	contents->may_have_capabilities = true;
	contents->stamp.size = -1;
	pthread_mutex_init(&contents->lock, NULL);
	pthread_mutex_init(&contents->times_lock, NULL);
	stamp_take(node, contents, st);
	pthread_mutex_lock(&contents->lock);

	bool is_first = atomic_compare_exchange_strong(&node->contents, &none, contents);

	if (is_first)
		copy_open(node, contents);
	if (is_first && contents->stamp.doubtful)
		copy_follow(node, false);
	pthread_mutex_unlock(&contents->lock);
	if (!is_first)
		free(contents);
	return true;
}

void stamp_await_tick(const struct tree *tree, const struct node *node, const struct stat *st)
{
	int64_t wait_ns = tree->tier && !node->contents
				  ? backing_tick_ns(node->mount, st, drift_ns(tree))
				  : 0;

	if (wait_ns) {
		thread_will_block();
		usleep(wait_ns / NS_PER_US);
	}
}

int stamp_ask(const struct node *node, int fd, const char *name, struct backing_stat *stat)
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

	bool current = (contents->changing || stamp_is_of(&contents->stamp, st)) &&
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

	/* The hidden write may be our own, through another node. */
	bool puts_off = !node->shared && trust_covers(contents->tree, contents->stamp.since_ns);
	bool trusted = (contents->changing || stamp_is_of(&contents->stamp, st)) &&
		       !needs_reload(contents, opening && !puts_off);

	pthread_mutex_unlock(&contents->lock);
	return trusted;
}

bool stamp_matches(const struct node *node, const struct stat *st)
{
	pthread_mutex_lock(&node->contents->lock);

	bool same = node->contents->changing || stamp_is_of(&node->contents->stamp, st);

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
	if (!contents->changing && !stamp_is_of(&contents->stamp, &stat->st) &&
	    !stamp_ask(node, fd, "", &again)) {
		*stat = again;
		contents->foreign |= !stamp_is_of(&contents->stamp, &again.st);
	}

	bool outdated = needs_reload(contents, opening);

	pthread_mutex_unlock(&contents->lock);
	return outdated;
}

void stamp_spoil(struct node *node)
{
	pthread_mutex_lock(&node->contents->lock);
	node->contents->foreign = true;
	copy_follow(node, false);
	pthread_mutex_unlock(&node->contents->lock);
}

void stamp_doubt(struct node *node)
{
	pthread_mutex_lock(&node->contents->lock);
	node->contents->stamp.doubtful = true;
	copy_follow(node, false);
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

struct cache_file *contents_hold(struct tree *tree, const struct node *node)
{
	struct contents *contents = node->contents;

	return contents ? cache_hold(tree->cache, &contents->blocks) : NULL;
}
