/* A walk, and what it does with each file. */
#include "tree/filling.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tree/attributes.h"
#include "tree/copies.h"
#include "tree/errands.h"
#include "tree/listing.h"
#include "tree/opening.h"
#include "tree/record.h"
#include "tree/xattrs.h"
#include "util/arena.h"

enum { FILL_THREADS = 16, MOST_PASSES = 4, STRIDE_BYTES = 4 << 20 };

/* For a stamp that was doubted to have been known for longer than any clock's tick. */
#define DOUBT_NS (2100 * NS_PER_MS)

struct filling {
	struct errands errands;
	struct fill_request *request;
	bool waits_out_doubts;
	_Atomic uint64_t files, bytes, room_bytes, done_bytes, lacking;

	/* Each with a lookup, so that its stamp's age is not forgotten. tree->lock guards them. */
	struct node **doubted;
	size_t doubted_count, doubted_room;
	int64_t doubted_ns;
};

static void note_failure(struct filling *filling, const struct node *node, const char *name,
			 int result)
{
	/* What has gone since it was listed needs no copy. */
	if (result != -ENOENT && result != -ESTALE && errands_note(&filling->errands, result))
		name_path(filling->errands.tree, node, name, filling->request->failed);
}

/* What the kernel and ls ask for, so that it is known offline. */
static void learn_extras(struct tree *tree, struct node *node)
{
	static const char *const names[] = { NULL, "system.posix_acl_access", "security.selinux" };
	char target[PATH_MAX + 1];

	if (!tree->ttl_ns)
		return;
	for (size_t i = 0; i < COUNT_OF(names); i++)
		tree_get_xattr(tree, node, names[i], NULL, 0);
	if (node->type == S_IFLNK)
		tree_readlink(tree, node, target);
	else
		tree_get_xattr(tree, node,
			       node->type == S_IFDIR ? "system.posix_acl_default"
						     : "security.capability",
			       NULL, 0);
}

static bool put_off(struct filling *filling, struct node *node)
{
	struct tree *tree = filling->errands.tree;

	tree_lock(tree);

	bool has_room = array_reserve(&filling->doubted, &filling->doubted_room,
				      filling->doubted_count, sizeof(void *));

	if (has_room) {
		filling->doubted[filling->doubted_count++] = node;
		filling->doubted_ns = now_ns();
		node->lookups++;
	}
	tree_unlock(tree);
	return has_room;
}

static int fetch(struct filling *filling, const struct handle *handle, uint64_t size)
{
	struct tree *tree = filling->errands.tree;
	int result = cache_flush(tree->cache, handle->blocks);

	for (uint64_t offset = 0; offset < size && !result && !filling->errands.given_up;
	     offset += STRIDE_BYTES) {
		uint64_t bytes = MIN(size - offset, STRIDE_BYTES);

		result = cache_fill_copy(tree->cache, handle->blocks, offset, bytes);
		filling->done_bytes += bytes;
	}
	return result;
}

/* A file that is being written is never whole for long, and its writeback goes to the tier anyway.
 */
static int fill_file(struct filling *filling, struct node *node, uint64_t size)
{
	struct tree *tree = filling->errands.tree;
	struct opening opening = { .flags = O_RDONLY | O_NONBLOCK, .turn = OPEN_FOR_DAEMON };
	struct handle handle;

	if (copy_count_pages(tree, node) >= divide_up(size, PAGE_BYTES)) {
		filling->done_bytes += size;
		return 0;
	}
	if (filling->request->kind == FILL_SURVEY) {
		filling->lacking++;
		return 0;
	}

	int result = handle_open(tree, node, &opening, &handle);

	if (result)
		return result;

	struct contents *contents = node->contents;
	bool is_doubted = !contents->writers && !stamp_is_current(node, &opening.backing_st, true);

	size = opening.entry.st.st_size;
	filling->lacking +=
		!contents->writers && (is_doubted || !tier_has(contents->copy, 0, size));
	if (!is_doubted || !filling->waits_out_doubts || !put_off(filling, node))
		result = fetch(filling, &handle, size);
	handle_close(tree, &handle);
	return result;
}

struct listed {
	struct filling *filling;
	struct node *directory;
};

static bool add_errand(void *context, const struct backing_entry *entry, bool is_new)
{
	const struct listed *listed = context;
	struct errands *errands = &listed->filling->errands;

	(void)is_new;
	if (!lookup_is_plain_name(entry->name))
		return true;
	if (errands->tree->ttl_ns)
		listed->filling->room_bytes +=
			2 * sizeof(struct record_entry) + strlen(entry->name);
	tree_lock(errands->tree);
	errands_add_locked(errands, listed->directory, entry->name);
	tree_unlock(errands->tree);
	return true;
}

static int list(struct filling *filling, struct node *directory)
{
	struct tree *tree = filling->errands.tree;
	struct listing *listing;
	int result = listing_open(tree, directory, true, &listing, NULL);

	if (result)
		return result;
	filling->room_bytes += tree->ttl_ns ? PAGE_BYTES : 0;
	result = listing_read(tree, listing, 0, add_errand, &(struct listed){ filling, directory });
	listing_close(tree, listing);
	return result;
}

static int visit(struct filling *filling, const struct entry *entry)
{
	struct node *node = entry->node;
	bool measures = filling->request->kind == FILL_MEASURE;

	if (!measures)
		learn_extras(filling->errands.tree, node);
	if (node->type != S_IFREG)
		return node->type == S_IFDIR ? list(filling, node) : 0;
	filling->files++;
	filling->bytes += entry->st.st_size;
	filling->room_bytes += divide_up(entry->st.st_size, PAGE_BYTES) * PAGE_BYTES;
	return measures ? 0 : fill_file(filling, node, entry->st.st_size);
}

static void run_errand(void *context, struct node *parent, const char *name)
{
	struct filling *filling = context;
	struct tree *tree = filling->errands.tree;
	struct entry entry;
	int result = tree_lookup(tree, parent, name, LOOKUP_TRUSTING, &entry);

	if (!result) {
		result = visit(filling, &entry);
		tree_forget(tree, entry.node, 1);
	}
	note_failure(filling, parent, name, result);
}

static bool report(void *context)
{
	struct filling *filling = context;
	struct fill_request *request = filling->request;

	request->tally = (struct fill_tally){ filling->files, filling->bytes, filling->room_bytes,
					      filling->done_bytes, filling->lacking };
	return request->progress(request->context, &request->tally);
}

/* The directories on the way get their extras too. */
static int begin_pass(struct filling *filling)
{
	struct tree *tree = filling->errands.tree;
	struct entry entry;
	int result = *filling->request->path
			     ? tree_lookup_path(tree, filling->request->path, &entry)
			     : tree_stat(tree, tree->root, &entry);

	if (result)
		return result;
	if (entry.node == tree->root)
		result = visit(filling, &entry);
	tree_lock(tree);
	if (entry.node->name_count)
		errands_add_locked(&filling->errands, LIST_FIRST(&entry.node->names)->parent,
				   LIST_FIRST(&entry.node->names)->text);
	for (struct node *node = entry.node, *parent; node->name_count; node = parent) {
		parent = LIST_FIRST(&node->names)->parent;
		parent->references++;
		tree_unlock(tree);
		learn_extras(tree, parent);
		tree_lock(tree);
		if (node != entry.node)
			node_put_locked(tree, node);
		if (!parent->name_count) {
			node_put_locked(tree, parent);
			break;
		}
	}
	tree_unlock(tree);
	tree_forget(tree, entry.node, 1);
	return result;
}

static int make_pass(struct filling *filling)
{
	filling->files = filling->bytes = filling->room_bytes = 0;
	filling->done_bytes = filling->lacking = 0;
	errands_note(&filling->errands, begin_pass(filling));

	int result = errands_run(&filling->errands, FILL_THREADS);

	return report(filling) || result ? result : -EINTR;
}

int fill_path(struct tree *tree, struct fill_request *request)
{
	struct filling filling = { .errands = { .tree = tree,
						.run = run_errand,
						.progress = report,
						.context = &filling },
				   .request = request,
				   .waits_out_doubts = true };
	bool insists = request->kind == FILL_INSIST;

	snprintf(request->failed, sizeof(request->failed), "%s", request->path);

	int result = make_pass(&filling);

	filling.waits_out_doubts = false;
	for (int pass = 1;
	     !result && filling.lacking && (insists || (pass == 1 && filling.doubted_count));
	     pass++) {
		if (pass == MOST_PASSES) {
			result = -ENOSPC;
			break;
		}
		if (filling.doubted_count)
			usleep(MAX(filling.doubted_ns + DOUBT_NS - now_ns(), 0) / NS_PER_US);
		tier_flush(tree->tier, false);
		result = make_pass(&filling);
	}
	while (filling.doubted_count)
		tree_forget(tree, filling.doubted[--filling.doubted_count], 1);
	free(filling.doubted);
	return result;
}
