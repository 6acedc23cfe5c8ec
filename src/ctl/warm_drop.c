/* mlcachectl warm and drop, which both walk the files under some paths of a mount. */
#include <errno.h>
#include <fcntl.h>
#include <fts.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "ctl/snapshot.h"
#include "ctl/tool.h"
#include "util/progress.h"
#include "util/size.h"

struct walk {
	struct mount_entry mount;
	int (*visit)(struct walk *walk, const FTSENT *entry, struct error *error);
	uint64_t bytes, total_bytes;
};

static int walk_path(struct walk *walk, char *path, struct error *error)
{
	FTS *tree = fts_open((char *[]){ path, NULL },
			     FTS_PHYSICAL | FTS_COMFOLLOW | FTS_XDEV | FTS_NOCHDIR, NULL);
	int result = tree ? 0 : FAIL(error, "%s: %s", path, strerror(errno));

	for (const FTSENT *entry; !result && (entry = fts_read(tree));) {
		if (entry->fts_info == FTS_F)
			result = walk->visit(walk, entry, error);
		else if (entry->fts_info == FTS_DNR || entry->fts_info == FTS_ERR ||
			 entry->fts_info == FTS_NS)
			result = FAIL(error, "%s: %s", entry->fts_path, strerror(entry->fts_errno));
	}
	if (tree)
		fts_close(tree);
	return result;
}

static void print_total(const struct invocation *invocation, const char *verb,
			const struct walk *walk)
{
	struct size_text bytes = size_text(walk->bytes);

	progress_clear();
	if (invocation->json)
		printf("{\"%s_bytes\": %" PRIu64 "}\n", verb, walk->bytes);
	else
		printf("%s %s\n", verb, bytes.text);
}

static int measure_file(struct walk *walk, const FTSENT *entry, struct error *error)
{
	(void)error;
	walk->total_bytes += entry->fts_statp->st_size;
	return 0;
}

/* O_DIRECT, so that the blocks reach this cache and not the kernel's. */
static int warm_file(struct walk *walk, const FTSENT *entry, struct error *error)
{
	static _Alignas(4096) char buffer[MIB];
	int fd = open(entry->fts_path, O_RDONLY | O_DIRECT | O_CLOEXEC);
	ssize_t got = fd;

	while (fd >= 0 && (got = read(fd, buffer, sizeof(buffer))) > 0) {
		walk->bytes += got;
		progress_show("warming: %.0f %%",
			      100 * ratio_of((double)walk->bytes, (double)walk->total_bytes));
	}

	int result = got < 0 ? FAIL(error, "%s: %s", entry->fts_path, strerror(errno)) : 0;

	if (fd >= 0)
		close(fd);
	return result;
}

/* The daemon fills the tier. Memory is then filled from that, if everything fits there too. */
int command_warm(const struct invocation *invocation, struct error *error)
{
	struct walk walk = { .visit = measure_file };
	struct snapshot snapshot = { 0 };
	struct fill_total filled = { 0 };

	for (int i = 0; i < invocation->count; i++) {
		char *path = invocation->operands[i];

		if (mounts_find(path, &walk.mount, error) ||
		    snapshot_take(&walk.mount, &snapshot, error) ||
		    (SNAPSHOT_VALUE(&snapshot, tier_size_bytes)
			     ? fill_tier("warm", path, &filled, error)
			     : walk_path(&walk, path, error)))
			return -1;
	}

	bool is_in_tier = !walk.total_bytes && SNAPSHOT_VALUE(&snapshot, tier_size_bytes);
	bool fits_memory =
		(walk.total_bytes += filled.bytes) <= SNAPSHOT_VALUE(&snapshot, size_bytes);

	if (!fits_memory && walk.total_bytes > SNAPSHOT_VALUE(&snapshot, tier_size_bytes))
		log_warning("that is more than the cache holds, so not all of it will stay");
	walk.bytes = is_in_tier && !fits_memory ? filled.bytes : 0;
	walk.visit = warm_file;
	for (int i = 0; i < invocation->count && (fits_memory || !is_in_tier); i++)
		if (walk_path(&walk, invocation->operands[i], error))
			return -1;
	print_total(invocation, "warmed", &walk);
	return 0;
}

static int receive_dropped(void *walk, const struct message *reply)
{
	((struct walk *)walk)->bytes +=
		message_is(reply, "dropped", 1) ? message_number(reply, 1) : 0;
	return 0;
}

static int drop(struct walk *walk, const char *below, struct error *error)
{
	return client_call(&walk->mount,
			   &(struct call){ { "drop", below }, 0, receive_dropped, walk }, error);
}

/* The kernel's clean pages go too, or the next read would not reach the cache. */
static int drop_file(struct walk *walk, const FTSENT *entry, struct error *error)
{
	int fd = open(entry->fts_path, O_RDONLY | O_CLOEXEC);

	if (fd >= 0) {
		posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
		close(fd);
	}
	return mounts_find(entry->fts_path, &walk->mount, error)
		       ? -1
		       : drop(walk, walk->mount.below, error);
}

int command_drop(const struct invocation *invocation, struct error *error)
{
	struct walk walk = { .visit = drop_file };

	if (!invocation->count &&
	    (invocation_mount(invocation, &walk.mount, error) || drop(&walk, "", error)))
		return -1;
	for (int i = 0; i < invocation->count; i++) {
		char *path = invocation->operands[i];

		if (mounts_find(path, &walk.mount, error) ||
		    (*walk.mount.below ? walk_path(&walk, path, error) : drop(&walk, "", error)))
			return -1;
	}
	print_total(invocation, "dropped", &walk);
	return 0;
}
