/* Writing records. */
#include "tree/saving.h"

#include <stdlib.h>
#include <string.h>

#include "tier/ledger.h"
#include "tree/record.h"
#include "tree/trust.h"

#define SAVE_EVERY_NS (5 * NS_PER_S)

struct saving {
	pthread_mutex_t lock; /* is held through a save, and comes before the tree's */
	pthread_cond_t wake;
	struct thread thread;
	atomic_bool stopping;
	bool is_lapsed; /* nothing is trusted, so no record keeps up */
	uint64_t salt;
};

struct draft {
	const struct tree *tree;
	char *data;
	size_t bytes, room;
	int64_t to_wall_ns;
	bool failed;
};

static void append(struct draft *draft, const void *data, size_t bytes)
{
	if (draft->bytes + bytes > draft->room && !draft->failed) {
		char *larger = realloc(draft->data, draft->room = 2 * (draft->bytes + bytes));

		draft->data = larger ? larger : draft->data;
		draft->failed = !larger;
	}
	if (!draft->failed)
		memcpy(draft->data + draft->bytes, data, bytes);
	draft->bytes += bytes;
}

static int64_t wall_ns(const struct draft *draft, int64_t time_ns)
{
	return time_ns ? time_ns + draft->to_wall_ns : 0;
}

/* A file must not get the number that another is given at the next mount. */
static uint64_t lasting_number(const struct tree *tree, uint64_t number)
{
	if (!node_makes_up_numbers(tree->root) || number >> 62 == 1)
		return number;
	return hash_u64(number + tree->saving->salt) >> 2 | RECORD_NUMBER_BIT;
}

/* Another filesystem inside the backing may not be there at the next mount. */
static bool is_lasting(const struct tree *tree, const struct node *node)
{
	return node && node->mount == tree->root->mount &&
	       (!node_trusts(node, TRUST_NUMBERS) ||
		node->identity.device == tree->root->identity.device);
}

static void describe(const struct draft *draft, const struct node *node, struct record_entry *entry)
{
	const struct tree *tree = draft->tree;
	bool is_linked = node->type != S_IFDIR &&
			 (node->seen.links > 1 || node->name_count > 1 || node->shared);

	entry->flags = RECORD_NODE | (node->twin ? RECORD_TWIN : 0) |
		       (is_linked ? RECORD_LINKED : 0) |
		       (node->puts_off_doubt ? RECORD_PUTS_OFF_DOUBT : 0);
	entry->seen_ns = trust_attributes_locked(tree, node) ? wall_ns(draft, node->seen_ns) : 0;
	entry->birth_ns = node->identity.birth_ns;
	entry->inode = node->identity.inode;
	entry->attributes = node->seen;
	entry->token = node->type == S_IFDIR ? directory_of(node)->token : 0;
	for (const struct extra *extra = node->extras; extra; extra = extra->next)
		entry->extra_count++;
}

/* With no name, it is the directory's own. */
static void append_entry(struct draft *draft, const struct name *name, const struct node *node)
{
	const char *text = name ? name->text : "";
	struct record_entry entry = { .name_bytes = strlen(text) + 1,
				      .flags = name && name->absent ? RECORD_ABSENT : 0,
				      .type = name ? name->type : S_IFDIR >> 12,
				      .number = lasting_number(draft->tree, node ? node->number
										 : name->number) };

	node = is_lasting(draft->tree, node) ? node : NULL;
	if (name && (node || name->absent))
		entry.name_seen_ns = wall_ns(draft, name->seen_ns);
	if (node)
		describe(draft, node, &entry);
	append(draft, &entry, sizeof(entry));
	append(draft, text, entry.name_bytes);
	for (const struct extra *extra = node ? node->extras : NULL; extra; extra = extra->next) {
		struct record_extra saved = { wall_ns(draft, extra->seen_ns), extra->result,
					      strlen(extra->text) + 1 };

		append(draft, &saved, sizeof(saved));
		append(draft, extra->text, saved.key_bytes + MAX(extra->result, 0));
	}
}

static bool is_worth_saving(const struct directory *directory, const struct name *name)
{
	return !name->absent || name->seen_ns > directory->listed_ns;
}

static void write_locked(struct draft *draft, const struct node *node, int64_t horizon_ns)
{
	const struct tree *tree = draft->tree;
	const struct directory *directory = directory_of(node);
	const struct statvfs *space = &tree->space;
	struct record_head head = {
		.horizon_ns = horizon_ns,
		.saved_ns = wall_ns(draft, now_ns()),
		.listed_ns = wall_ns(draft, directory->listed_ns),
		.lacks_xattrs = node->mount->lacks_xattrs,
		.space_ns = node == tree->root ? wall_ns(draft, tree->space_ns) : 0,
		.space = { space->f_bsize, space->f_frsize, space->f_blocks, space->f_bfree,
			   space->f_bavail, space->f_files, space->f_ffree, space->f_favail,
			   space->f_namemax }
	};
	const struct name *name;

	TAILQ_FOREACH(name, &directory->children, in_parent)
		head.entry_count += is_worth_saving(directory, name);
	append(draft, &head, sizeof(head));
	append_entry(draft, NULL, node);
	TAILQ_FOREACH(name, &directory->children, in_parent)
		if (is_worth_saving(directory, name))
			append_entry(draft, name, name->node);
}

/* Takes the node's reference. The lock is dropped meanwhile. */
static void save_locked(struct tree *tree, struct node *node)
{
	struct draft draft = { .tree = tree, .to_wall_ns = clock_ns(CLOCK_REALTIME) - now_ns() };
	char path[PATH_MAX];
	struct tier_file *record =
		is_lasting(tree, node) && node_path_locked(tree, node, path, sizeof(path))
			? tier_open_record(tree->tier, path, true)
			: NULL;

	directory_of(node)->is_unsaved = false;
	/* With no path, its old record cannot be dropped, but it can be disowned. */
	if (record)
		write_locked(&draft, node, tier_horizon(tree->tier).any_ns);
	else
		directory_of(node)->token = 0;
	node_put_locked(tree, node);
	tree_unlock(tree);
	if (record && !draft.failed)
		tier_put_record(record, draft.data, draft.bytes);
	tier_close(record);
	free(draft.data);
	tree_lock(tree);
}

/* With saving->lock. */
static void catch_up(struct tree *tree, bool always)
{
	uint64_t begun = tier_begin_catching_up(tree->tier);

	tree_lock(tree);

	struct node *next = tree->unsaved;
	bool has_work = next;

	tree->unsaved = NULL;
	for (struct node *node; (node = next); save_locked(tree, node))
		next = directory_of(node)->next_unsaved;
	tree_unlock(tree);
	if (always || has_work || (begun && tier_is_behind(tree->tier)))
		tier_end_catching_up(tree->tier, begun);
}

void saving_catch_up(struct tree *tree)
{
	if (!tree->saving)
		return;
	tier_await_index(tree->tier, NEVER);
	pthread_mutex_lock(&tree->saving->lock);
	catch_up(tree, true);
	pthread_mutex_unlock(&tree->saving->lock);
}

static void *save_now_and_then(void *argument)
{
	struct tree *tree = argument;
	struct saving *saving = tree->saving;

	tier_await_index(tree->tier, NEVER);
	pthread_mutex_lock(&saving->lock);
	for (int64_t due_ns = now_ns() + SAVE_EVERY_NS; !saving->stopping;) {
		cond_wait_until(&saving->wake, &saving->lock, due_ns);
		if (now_ns() >= due_ns) {
			catch_up(tree, false);
			due_ns = now_ns() + SAVE_EVERY_NS;
		}
	}
	catch_up(tree, true);
	pthread_mutex_unlock(&saving->lock);
	return NULL;
}

/* While nothing is trusted, it is as if one long change were under way. */
void saving_follow_trust(struct tree *tree)
{
	struct saving *saving = tree->saving;

	if (!saving)
		return;
	pthread_mutex_lock(&saving->lock);
	if (!tree->ttl_ns && !saving->is_lapsed)
		tier_begin_change(tree->tier);
	if (!tree->ttl_ns || saving->is_lapsed)
		tier_raise_horizon(tree->tier, false);
	if (tree->ttl_ns && saving->is_lapsed)
		tier_end_change(tree->tier);
	saving->is_lapsed = !tree->ttl_ns;
	pthread_mutex_unlock(&saving->lock);
}

bool saving_start(struct tree *tree)
{
	if (!tree->tier)
		return true;
	if (!(tree->saving = calloc(1, sizeof(*tree->saving))))
		return false;
	pthread_mutex_init(&tree->saving->lock, NULL);
	cond_init(&tree->saving->wake);
	tree->saving->salt = hash_u64(clock_ns(CLOCK_REALTIME));
	saving_follow_trust(tree);
	return !thread_start(&tree->saving->thread, "saving", save_now_and_then, tree);
}

void saving_stop(struct tree *tree)
{
	struct saving *saving = tree->saving;

	if (!saving)
		return;
	thread_stop(&saving->thread, &saving->stopping, &saving->lock, &saving->wake);
	free(saving);
	tree->saving = NULL;
}

void saving_begin_change(struct tree *tree)
{
	tier_begin_change(tree->tier);
}

void saving_end_change(struct tree *tree)
{
	tier_end_change(tree->tier);
}
