/* Making and linking. */
#include "tree/making.h"

#include <string.h>

#include "tree/bindings.h"
#include "tree/changes.h"
#include "tree/descriptors.h"
#include "tree/extras.h"
#include "tree/parents.h"
#include "tree/trust.h"

static int enter_made(struct tree *tree, struct node *parent, int fd, const char *name,
		      struct entry *entry)
{
	struct backing_stat stat;
	int result = backing_stat(fd, name, &stat);

	return result ? result : lookup_made(tree, parent, name, &stat, entry);
}

int tree_make(struct tree *tree, struct node *parent, const char *name,
	      const struct backing_recipe *recipe, struct entry *entry)
{
	int fd = resolve_directory(tree, parent);

	if (fd < 0)
		return fd;

	int64_t start_ns = parent_begin_change(tree, parent);
	int result = backing_make(fd, name, recipe);

	result = result ? result : enter_made(tree, parent, fd, name, entry);
	if (!result && recipe->target && entry->node->type == S_IFLNK &&
	    (size_t)entry->st.st_size == strlen(recipe->target))
		extra_put(tree, entry->node, EXTRA_LINK, recipe->target, entry->st.st_size,
			  now_ns());
	if (result)
		result = parent_fail_making(tree, parent, name, result);
	else
		parent_end_change(tree, parent, fd, start_ns, S_ISDIR(recipe->mode), &entry->st);
	descriptor_return(tree, parent);
	return result;
}

/* The backing would show the two names as two files, so each must find all the data there. */
static int link_twin(struct tree *tree, struct grip *source, struct node *parent, int fd,
		     const char *name, struct entry *entry)
{
	int result = enter_made(tree, parent, fd, name, entry);

	tree_lock(tree);
	node_mark_twin_locked(source->node);
	trust_withdraw_locked(tree, source->node, false);
	if (!result)
		node_mark_twin_locked(entry->node);
	tree_unlock(tree);
	if (result || !source->blocks ||
	    !cache_file_status(tree->cache, source->blocks).dirty_bytes)
		return result;
	/* A failure is for the writer to hear. */
	cache_flush(tree->cache, source->blocks);
	tree_stat(tree, entry->node, entry);
	return 0;
}

static int link_same(struct tree *tree, struct grip *source, struct node *parent, const char *name,
		     struct entry *entry)
{
	int result = backing_stat(source->fd, "", &source->stat);

	tree_lock(tree);
	result = result ? result
			: name_bind_locked(tree, source->node, parent, name, source->stat.asked_ns);
	if (!result) {
		source->node->deleted = false;
		node_see_locked(tree, source->node, &source->stat);
		source->node->lookups++;
	}
	tree_unlock(tree);
	if (!result)
		entry_show(tree, source, entry);
	return result;
}

int tree_link(struct tree *tree, struct node *node, struct node *parent, const char *name,
	      struct entry *entry)
{
	struct grip source;
	int64_t start_ns = parent_begin_change(tree, parent);

	resolve_for_readers(tree, node);

	int result = grip_take(tree, node, &source),
	    fd = result ? result : resolve_directory(tree, parent);
	bool same = node_trusts(node, TRUST_FSTAT);

	result = MIN(fd, 0);
	/* A file that gets its first name is whole under it, and its closes have not waited. */
	if (!result && (!same || !source.stat.st.st_nlink) && source.blocks)
		result = cache_flush(tree->cache, source.blocks);
	if (!result) {
		struct change change = change_begin(tree, node, source.fd, "");

		result = backing_link(source.fd, fd, name);
		change_end(tree, &change, source.fd, "");
	}
	if (!result)
		result = same ? link_same(tree, &source, parent, name, entry)
			      : link_twin(tree, &source, parent, fd, name, entry);
	if (!result)
		parent_end_change(tree, parent, fd, start_ns, 0, NULL);
	else if (fd >= 0)
		result = parent_fail_making(tree, parent, name, result);
	if (fd >= 0)
		descriptor_return(tree, parent);
	grip_release(tree, &source);
	return result;
}
