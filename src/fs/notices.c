/* Notifications, some of which libfuse 3.14 does not know. */
#include "fs/notices.h"

#include <linux/fuse.h>
#include <string.h>
#include <sys/uio.h>

#include "tree/trust.h"

enum {
	NOTIFY_PRUNE = 9, /* from Linux 6.18 */
	EXPIRE_ONLY = 1,  /* from 6.2; without it, a name that is in use is unhashed */
	PRUNE_BATCH = 256,
};

/* An old kernel refuses what it does not know, and any kernel what it does not have. */
static void notify(const struct fs *fs, int code, void *head, size_t head_bytes, const void *body,
		   size_t body_bytes)
{
	struct fuse_out_header header = { sizeof(header) + head_bytes + body_bytes, code, 0 };
	struct iovec vectors[] = { { &header, sizeof(header) },
				   { head, head_bytes },
				   { (void *)body, body_bytes } };
	ssize_t ignored = writev(fuse_session_fd(fs->session), vectors, COUNT_OF(vectors));

	(void)ignored;
}

static void expire_name(void *fs, struct node *parent, const char *name)
{
	struct {
		uint64_t parent;
		uint32_t length, flags;
	} head = { fs_ino(fs, parent), strlen(name), EXPIRE_ONLY };

	notify(fs, FUSE_NOTIFY_INVAL_ENTRY, &head, sizeof(head), name, strlen(name) + 1);
}

static void expire_node(void *context, struct node *node, bool pages_too)
{
	const struct fs *fs = context;

	fuse_lowlevel_notify_inval_inode(fs->session, fs_ino(fs, node), pages_too ? 0 : -1, 0);
}

struct refresh_listener notices_listener(struct fs *fs)
{
	return (struct refresh_listener){ expire_name, expire_node, fs };
}

void notices_drop_pages(struct fs *fs, fuse_ino_t ino, off_t offset, off_t bytes)
{
	fs->self_waiters++;
	thread_will_block();
	fuse_lowlevel_notify_inval_inode(fs->session, ino, offset, bytes);
	fs->self_waiters--;
}

void notices_prune(struct fs *fs)
{
	uintptr_t nodes[PRUNE_BATCH];
	uint64_t inos[PRUNE_BATCH];

	for (size_t count; (count = trust_take_unwanted(fs->tree, nodes, PRUNE_BATCH));) {
		struct {
			uint32_t count, padding;
			uint64_t spare;
		} head = { .count = count };

		for (size_t i = 0; i < count; i++)
			inos[i] = nodes[i];
		notify(fs, NOTIFY_PRUNE, &head, sizeof(head), inos, count * sizeof(*inos));
	}
}
