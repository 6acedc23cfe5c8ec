/* Reading records. What is in memory is never older than they are, and always wins. */
#include "tree/restoring.h"

#include <stdlib.h>
#include <string.h>

#include "backing/names.h"
#include "tier/ledger.h"
#include "tree/bindings.h"
#include "tree/extras.h"
#include "tree/record.h"
#include "tree/seen.h"
#include "tree/trust.h"

struct reading {
	struct tree *tree;
	struct node *directory;
	const char *at, *end;
	struct record_head head;
	struct tier_horizon horizon;
	int64_t now_ns, wall_ns;
};

/* The next bytes, also copied to `into` unless that is NULL; or NULL if there are not so many. */
static const char *take(struct reading *reading, void *into, size_t bytes)
{
	const char *start = reading->at;

	if (bytes > (size_t)(reading->end - start))
		return NULL;
	reading->at += bytes;
	if (into)
		memcpy(into, start, bytes);
	return start;
}

/* What seems to lie ahead is of an unknown age, and only `forever` covers that. */
static int64_t own_ns(const struct reading *reading, int64_t wall_ns)
{
	uint64_t age_ns = (uint64_t)reading->wall_ns - wall_ns;

	if (!wall_ns)
		return 0;
	if (wall_ns > reading->wall_ns && wall_ns - NS_PER_S < reading->wall_ns)
		return reading->now_ns;
	return age_ns < (uint64_t)reading->now_ns ? reading->now_ns - (int64_t)age_ns : 1;
}

/* They are added to a `node` that has none. Returns whether they were whole. */
static bool take_extras(struct reading *reading, const struct record_entry *entry,
			struct node *node)
{
	bool adds = node && !node->extras;

	for (uint32_t i = 0; i < entry->extra_count; i++) {
		struct record_extra extra;
		const char *key = take(reading, &extra, sizeof(extra))
					  ? take(reading, NULL,
						 (size_t)extra.key_bytes + MAX(extra.result, 0))
					  : NULL;

		if (!key || !extra.key_bytes || key[extra.key_bytes - 1])
			return false;
		if (adds)
			extra_add_locked(reading->tree, node, key, key + extra.key_bytes,
					 extra.result, own_ns(reading, extra.seen_ns));
	}
	return true;
}

static bool is_outdated_link(const struct reading *reading, const struct record_entry *entry)
{
	return entry->flags & RECORD_LINKED && reading->head.saved_ns < reading->horizon.linked_ns;
}

static void take_attributes(const struct reading *reading, const struct record_entry *entry,
			    struct node *node)
{
	node->seen = entry->attributes;
	node->seen_ns = is_outdated_link(reading, entry) ? 0 : own_ns(reading, entry->seen_ns);
	node->distrusted = !node->seen_ns;
	node->twin = entry->flags & RECORD_TWIN;
	node->puts_off_doubt = entry->flags & RECORD_PUTS_OFF_DOUBT;
}

/* Gives the name to a node, which it returns if that is new. */
static struct node *take_node(const struct reading *reading, const struct record_entry *entry,
			      const char *text)
{
	struct tree *tree = reading->tree;
	struct backing_stat stat = { .st.st_mode = entry->attributes.mode,
				     .identity = { tree->root->identity.device, entry->inode,
						   entry->birth_ns } };
	struct node *known = node_trusts(tree->root, TRUST_NUMBERS)
				     ? node_by_identity_locked(tree, &stat)
				     : NULL;
	struct node *node = known ? NULL : node_create_locked(tree, tree->root->mount, &stat);
	int64_t seen_ns = own_ns(reading, entry->name_seen_ns);

	if (known && known->type != S_IFDIR && known->seen.links > known->name_count)
		name_add_locked(tree, known, reading->directory, text, seen_ns);
	if (!node)
		return NULL;
	take_attributes(reading, entry, node);
	node_set_number_locked(tree, node, entry->number, node->seen.links);
	if (node->type == S_IFDIR) {
		directory_of(node)->token = entry->token;
		directory_of(node)->record = entry->token ? RECORD_UNREAD : RECORD_READ;
	}

	bool is_bound = !name_bind_locked(tree, node, reading->directory, text, seen_ns);

	node_put_locked(tree, node);
	return is_bound ? node : NULL;
}

/* Returns the node that may have the entry's extras, if any. */
static struct node *take_name(const struct reading *reading, const struct record_entry *entry,
			      const char *text)
{
	struct tree *tree = reading->tree;
	struct name *name = name_find_locked(tree, reading->directory, text);
	struct node *node = NULL;

	if (name) {
		/* So that the order does not depend on which names memory gave up. */
		if (!name->absent && !directory_of(reading->directory)->readers)
			name_list_last_locked(name);
		name_keep_locked(tree, name);
		node = name->node && entry->seen_ns && !name->node->distrusted ? name->node : NULL;
	} else if (entry->flags & RECORD_ABSENT) {
		name_set_absent_locked(tree, reading->directory, text,
				       own_ns(reading, entry->name_seen_ns));
	} else if (name_set_listed_locked(tree, reading->directory, text, entry->type << 12,
					  entry->number) &&
		   entry->flags & RECORD_NODE) {
		node = take_node(reading, entry, text);
	}
	return is_outdated_link(reading, entry) ? NULL : node;
}

static const char *take_entry(struct reading *reading, struct record_entry *entry)
{
	const char *text = take(reading, entry, sizeof(*entry))
				   ? take(reading, NULL, entry->name_bytes)
				   : NULL;

	return text && entry->name_bytes && entry->name_bytes <= BACKING_NAME_BYTES &&
			       !text[entry->name_bytes - 1]
		       ? text
		       : NULL;
}

/* An absent backing's root is shown as it last was, trusted or not. */
static void take_root(const struct reading *reading, const struct record_entry *entry, bool is_good)
{
	struct tree *tree = reading->tree;
	const uint64_t *space = reading->head.space;

	if (!tree->root->seen_ns && S_ISDIR(entry->attributes.mode)) {
		take_attributes(reading, entry, tree->root);
		tree->root->distrusted |= !is_good;
	}
	if (!tree->space_ns && space[0]) {
		tree->space = (struct statvfs){ .f_bsize = space[0],
						.f_frsize = space[1],
						.f_blocks = space[2],
						.f_bfree = space[3],
						.f_bavail = space[4],
						.f_files = space[5],
						.f_ffree = space[6],
						.f_favail = space[7],
						.f_namemax = space[8] };
		tree->space_ns =
			is_good && tree->is_away ? own_ns(reading, reading->head.space_ns) : 0;
	}
	if (is_good)
		directory_of(tree->root)->token = entry->token;
}

static void merge_locked(struct reading *reading)
{
	struct tree *tree = reading->tree;
	struct node *node = reading->directory;
	struct directory *directory = directory_of(node);
	struct record_entry entry;

	if (!take(reading, &reading->head, sizeof(reading->head)) || !take_entry(reading, &entry))
		return;

	bool is_good = reading->head.horizon_ns == reading->horizon.any_ns;

	if (node == tree->root)
		take_root(reading, &entry, is_good);
	if (!is_good || entry.token != directory->token ||
	    reading->head.entry_count > tree->kept_limit / TRUST_ENTRY_BYTES ||
	    !take_extras(reading, &entry,
			 node == tree->root && node->seen.mode == entry.attributes.mode ? node
											: NULL))
		return;
	if (reading->head.lacks_xattrs)
		node->mount->lacks_xattrs = true;
	/* A name that there is no memory for takes this back. */
	directory->listed_ns = MAX(directory->listed_ns, own_ns(reading, reading->head.listed_ns));
	for (uint32_t i = 0; i < reading->head.entry_count; i++) {
		const char *text = take_entry(reading, &entry);

		if (!text || !take_extras(reading, &entry, take_name(reading, &entry, text))) {
			directory->listed_ns = 0;
			return;
		}
	}
}

/* Returns the record, if it is for this thread to read. */
static struct tier_file *begin_locked(struct tree *tree, struct node *node)
{
	struct directory *directory = directory_of(node);
	char path[PATH_MAX];

	while (directory->record == RECORD_BEING_READ) {
		thread_will_block();
		pthread_cond_wait(&tree->name_changed, &tree->lock);
	}
	if (directory->record != RECORD_UNREAD)
		return NULL;

	struct tier_file *record = node_path_locked(tree, node, path, sizeof(path))
					   ? tier_open_record(tree->tier, path, false)
					   : NULL;

	directory->record = record ? RECORD_BEING_READ : RECORD_READ;
	return record;
}

bool restore_directory(struct tree *tree, struct node *node)
{
	struct directory *directory = directory_of(node);

	if (directory->record == RECORD_READ || !tree->ttl_ns ||
	    !tier_await_index(tree->tier, tree->is_away ? NEVER : 0))
		return false;
	tree_lock(tree);

	struct tier_file *record = begin_locked(tree, node);
	uint64_t ticket = tier_ticket(record);
	size_t bytes = 0;

	tree_unlock(tree);
	if (!record)
		return true;

	char *data = tier_get_record(record, &bytes);

	tree_lock(tree);
	if (data && directory->record == RECORD_BEING_READ && tier_ticket(record) == ticket &&
	    tree->ttl_ns) {
		tree->is_restoring = true;
		merge_locked(&(struct reading){
			tree, node, data, data + bytes, .horizon = tier_horizon(tree->tier),
			.now_ns = now_ns(), .wall_ns = clock_ns(CLOCK_REALTIME) });
		tree->is_restoring = false;
	}
	directory->record = RECORD_READ;
	trust_trim_locked(tree);
	pthread_cond_broadcast(&tree->name_changed);
	tree_unlock(tree);
	tier_close(record);
	free(data);
	return true;
}
