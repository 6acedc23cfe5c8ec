/* Fetching a name, a listing or the start of a file. */
#include "tree/fetches.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

#include "backing/waits.h"
#include "tree/copies.h"
#include "tree/listing.h"
#include "tree/opening.h"
#include "tree/trust.h"

/* A program's own miss waits behind what is on the link, so only a few reads at a time are long. */
enum { SHORT_READ_BYTES = 128 << 10, MOST_LONG_READS = 2 };

/* The attributes that come with a listing. */
enum { MOST_LOOKUPS = 256 };

/* How long to spend on types that a listing does not tell. The rest are taken for files. */
#define TYPES_NS (100 * NS_PER_MS)

/* A larger one is not listed for the sake of a few of its names. */
enum { SMALL_DIRECTORY_BYTES = 64 << 10 };

bool fetch_is_cached(struct tree *tree, struct node *node)
{
	tree_lock(tree);

	bool is_cached = node->type == S_IFDIR ? trust_covers(tree, directory_of(node)->listed_ns)
					       : !node->seen.size;

	tree_unlock(tree);
	if (is_cached || node->type == S_IFDIR)
		return is_cached;

	struct cache_file *blocks = contents_hold(tree, node);

	is_cached = blocks && cache_file_status(tree->cache, blocks).has_blocks;
	cache_release(tree->cache, blocks);
	return is_cached || copy_count_pages(tree, node);
}

/* Whoever has joined it can go on. */
static void announce(struct fetch_desk *desk, struct bet *bet)
{
	pthread_mutex_lock(&desk->lock);
	bet->state = BET_ARRIVED;
	pthread_cond_broadcast(&desk->arrived);
	pthread_mutex_unlock(&desk->lock);
}

struct entries {
	struct tree *tree;
	struct node *directory;
	struct survey_entry *list;
	size_t count, room, most;
	int64_t asks_until_ns; /* in this thread's waits */
};

/* sshfs, for one, tells no types from its cache, but then has the attributes at hand. */
static mode_t type_of(const struct entries *entries, const struct backing_entry *found)
{
	struct entry entry;

	if (found->type || waits_of_thread_ns() > entries->asks_until_ns ||
	    tree_lookup(entries->tree, entries->directory, found->name, LOOKUP_TRUSTING, &entry))
		return found->type ? found->type : S_IFREG;
	tree_forget(entries->tree, entry.node, 1);
	return entry.st.st_mode & S_IFMT;
}

static bool take_entry(void *context, const struct backing_entry *entry, bool is_new)
{
	struct entries *entries = context;
	mode_t type = lookup_is_plain_name(entry->name) ? type_of(entries, entry) : 0;

	(void)is_new;
	if (type != S_IFREG && type != S_IFDIR)
		return true;

	char *name = ARRAY_RESERVE(entries->list, entries->room, entries->count)
			     ? strdup(entry->name)
			     : NULL;

	if (name)
		entries->list[entries->count++] =
			(struct survey_entry){ name, entry->inode, type == S_IFDIR };
	return name && entries->count < entries->most;
}

static enum bet_outcome fetch_listing(struct fetch_desk *desk, struct bet *bet,
				      struct node *directory)
{
	struct tree *tree = desk->tree;
	struct entries entries = { tree, directory, .most = desk->guesser.most_spots / 4 * 3,
				   .asks_until_ns = waits_of_thread_ns() + TYPES_NS };
	struct listing *listing;
	struct entry entry;

	if (listing_open(tree, directory, true, &listing, NULL))
		return BET_NEEDLESS;

	bool was_cached = fetch_is_cached(tree, directory);

	listing_read(tree, listing, 0, take_entry, &entries);
	listing_close(tree, listing);
	pthread_mutex_lock(&desk->lock);
	paths_learn_listing(&desk->guesser, bet->path, entries.list, entries.count);
	desk->call_threads(desk);
	pthread_mutex_unlock(&desk->lock);
	announce(desk, bet);
	for (size_t i = 0; i < entries.count; i++) {
		if (i < MOST_LOOKUPS && tree->ttl_ns && !was_cached && !desk->stopping &&
		    !tree_lookup(tree, directory, entries.list[i].name, LOOKUP_TRUSTING, &entry))
			tree_forget(tree, entry.node, 1);
		free((char *)entries.list[i].name);
	}
	free(entries.list);
	return was_cached ? BET_NEEDLESS : BET_FETCHED;
}

static void read_long(struct fetch_desk *desk, const struct bet *bet, const struct handle *handle,
		      uint64_t offset)
{
	pthread_mutex_lock(&desk->lock);
	while (desk->long_reads == MOST_LONG_READS)
		pthread_cond_wait(&desk->arrived, &desk->lock);
	desk->long_reads++;
	pthread_mutex_unlock(&desk->lock);
	cache_fetch_ahead(desk->tree->cache, handle->blocks, offset,
			  MIN(bet->reserved - offset, CACHE_MAX_READ), bet->kind);
	pthread_mutex_lock(&desk->lock);
	desk->long_reads--;
	pthread_cond_broadcast(&desk->arrived);
	pthread_mutex_unlock(&desk->lock);
}

static enum bet_outcome fetch_file(struct fetch_desk *desk, struct bet *bet,
				   const struct entry *entry)
{
	struct tree *tree = desk->tree;
	struct opening opening = { .flags = O_RDONLY | O_NONBLOCK, .turn = OPEN_FOR_DAEMON };
	struct handle handle;

	if (fetch_is_cached(tree, entry->node))
		return BET_NEEDLESS;
	pthread_mutex_lock(&desk->lock);

	bool has_room = bets_reserve(&desk->guesser.bets, bet,
				     MIN(MIN((uint64_t)entry->st.st_size, bet->bytes),
					 desk->guesser.bets.budget_bytes / 2));

	pthread_mutex_unlock(&desk->lock);
	if (!has_room || handle_open(tree, entry->node, &opening, &handle))
		return has_room ? BET_NEEDLESS : BET_PUT_OFF;

	/* The program's own open would throw away what is in doubt. */
	bool fetches = tree->ttl_ns || stamp_is_current(entry->node, &opening.backing_st, true);

	if (fetches)
		cache_fetch_ahead(tree->cache, handle.blocks, 0,
				  MIN(bet->reserved, SHORT_READ_BYTES), bet->kind);
	announce(desk, bet);
	for (uint64_t offset = SHORT_READ_BYTES;
	     fetches && offset < bet->reserved && !desk->stopping; offset += CACHE_MAX_READ)
		read_long(desk, bet, &handle, offset);
	handle_close(tree, &handle);
	return fetches ? BET_FETCHED : BET_NEEDLESS;
}

enum bet_outcome fetch_carry_out(struct fetch_desk *desk, struct bet *bet)
{
	struct tree *tree = desk->tree;
	struct entry entry = { .node = tree->root };
	int64_t waited_ns = waits_of_thread_ns();

	if (bet->action == PATH_LOOKUP && !tree->ttl_ns)
		return BET_NEEDLESS;

	int result = *bet->path ? tree_lookup_path(tree, bet->path, &entry) : 0;
	enum bet_outcome outcome = bet->action == PATH_LOOKUP && waits_of_thread_ns() > waited_ns
					   ? BET_FETCHED
					   : BET_NEEDLESS;

	if (result)
		return outcome;
	if (bet->action == PATH_LIST && entry.node->type == S_IFDIR &&
	    !(bet->kind == GUESS_REPEAT && bet->is_question &&
	      entry.st.st_size > SMALL_DIRECTORY_BYTES))
		outcome = fetch_listing(desk, bet, entry.node);
	if (bet->action == PATH_OPEN && entry.node->type == S_IFREG)
		outcome = fetch_file(desk, bet, &entry);
	tree_forget(tree, entry.node, 1);
	return outcome;
}
