/* A node's file in the cache. */
#include "tree/contents.h"

#include <errno.h>
#include <string.h>

#include "tree/changes.h"
#include "tree/copies.h"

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
	static const struct cache_owner owner = { change_begin_for_cache, change_end_for_cache,
						  describe, forget };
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
					  .path_key = hash_text(path) >> 32,
					  .kind = kind_of(path),
					  .order = stat->identity.inode };
}

int contents_open(struct tree *tree, struct node *node, const struct backing_stat *stat,
		  struct cache_file **blocks)
{
	if (!contents_create(tree, node, &stat->st))
		return -ENOMEM;

	struct contents *contents = node->contents;
	struct cache_file_facts facts = facts_of(tree, node, stat);

	pthread_mutex_lock(&contents->lock);
	facts.size = contents->stamp.size;
	facts.copy = contents->copy;
	/* It was under another of the file's names, which has gone. */
	if (contents->copy && !tier_has_path(contents->copy))
		copy_reset(node);

	int made = cache_open(tree->cache, &contents->blocks, &facts, blocks);

	pthread_mutex_unlock(&contents->lock);
	if (made > 0)
		node_get(tree, node);
	return MIN(made, 0);
}

int contents_reload(struct tree *tree, struct node *node, int fd, struct backing_stat *stat)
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
		stamp_take(node, contents, &now.st);
		node_see(tree, node, &now);
	}
	copy_reset(node);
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
