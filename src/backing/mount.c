/* The table of filesystems, and the mounts that have been met. */
#include "backing/mount.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/statfs.h>
#include <unistd.h>

enum {
	IN_KERNEL = TRUST_FSTAT | TRUST_ANY_ORDER,
	ON_DISK = IN_KERNEL | TRUST_DESCRIPTORS,
	POSIX = ON_DISK | TRUST_UNLINK | TRUST_CLOCK,
};

/* Each type stands between spaces. docs/safety.md gives the reasons. */
static const struct {
	const char *types;
	unsigned trust;
} filesystems[] = {
	{ " ext2 ext3 ext4 xfs btrfs f2fs zfs bcachefs jfs reiserfs nilfs2 tmpfs ramfs devtmpfs "
	  "squashfs erofs ",
	  POSIX | TRUST_NUMBERS },
	{ " overlay ", POSIX },
	{ " vfat msdos exfat ntfs ntfs3 hfsplus udf iso9660 ", ON_DISK },
	{ " nfs nfs4 cifs smb3 ceph lustre gfs2 ocfs2 ", IN_KERNEL },
	/* These go by names, but no name changes unless through this very mount. */
	{ " fuseblk ", TRUST_FSTAT | TRUST_ANY_ORDER },
	{ " 9p virtiofs fuse.sshfs fuse.glusterfs fuse.ceph-fuse fuse.juicefs "
	  "fuse.mlcachefs ",
	  TRUST_ANY_ORDER },
};

static unsigned trust_of(const char *type)
{
	size_t length = strlen(type);

	for (size_t i = 0; length && i < COUNT_OF(filesystems); i++)
		for (const char *at = filesystems[i].types; (at = strstr(at + 1, type));)
			if (at[-1] == ' ' && at[length] == ' ')
				return filesystems[i].trust;
	return 0;
}

int backing_find_directory(const char *given, char *path)
{
	struct statfs alive; /* a dead mount's attributes may still be cached */
	struct stat st;

	if (!realpath(given, path) || stat(path, &st) ||
	    (statfs(path, &alive) && errno == ENOTCONN))
		return -errno;
	return S_ISDIR(st.st_mode) ? 0 : -ENOTDIR;
}

int backing_attach(struct backing *backing, const char *path, bool any_order)
{
	*backing = (struct backing){ .any_order = any_order,
				     .lock = PTHREAD_MUTEX_INITIALIZER,
				     .table_fd = open(MOUNTINFO_PATH, O_RDONLY | O_CLOEXEC),
				     .unknown.trust = any_order ? TRUST_ANY_ORDER : 0 };
	backing->root_fd = open(path, O_PATH | O_DIRECTORY | O_CLOEXEC);
	return backing->root_fd < 0 ? -errno : 0;
}

void backing_detach(struct backing *backing)
{
	for (struct backing_mount *mount; (mount = backing->mounts); free(mount))
		backing->mounts = mount->next;
	if (backing->root_fd >= 0)
		close(backing->root_fd);
	if (backing->table_fd >= 0)
		close(backing->table_fd);
}

static void describe_instance(struct backing_mount *mount, const struct mountinfo *line)
{
	mount->id = line->id;
	mount->device = line->device;
	mount->is_private = mount->is_fuse && !line->allows_others;
	mount->owner = line->owner;
	mount->limits = line->limits;
}

void backing_describe_mount(struct backing_mount *mount, const struct mountinfo *line)
{
	mount->trust |= trust_of(line->type);
	mount->is_fuse = !strncmp(line->type, "fuse", strlen("fuse"));
	describe_instance(mount, line);
}

void backing_redescribe_mount(struct backing *backing, struct backing_mount *mount,
			      const struct mountinfo *line)
{
	pthread_mutex_lock(&backing->lock);
	describe_instance(mount, line);
	pthread_mutex_unlock(&backing->lock);
}

static void describe(void *context, const struct mountinfo *line)
{
	struct backing_mount *mount = context;

	if (line->id == mount->id)
		backing_describe_mount(mount, line);
}

/* Ids and device numbers are reused. */
static bool is_alike(const struct backing_mount *a, const struct backing_mount *b)
{
	return a->id == b->id && a->device == b->device && a->trust == b->trust &&
	       a->is_fuse == b->is_fuse && a->is_private == b->is_private && a->owner == b->owner;
}

struct backing_mount *backing_mount(struct backing *backing, uint64_t id)
{
	struct backing_mount wanted = { .id = id, .trust = backing->unknown.trust }, *mount;

	pthread_mutex_lock(&backing->lock);
	mountinfo_each(describe, &wanted);
	for (mount = backing->mounts; mount && !is_alike(mount, &wanted);)
		mount = mount->next;
	if (!mount && (mount = malloc(sizeof(*mount)))) {
		memcpy(mount, &wanted, sizeof(*mount));
		mount->next = backing->mounts;
		backing->mounts = mount;
	}
	pthread_mutex_unlock(&backing->lock);
	return mount ? mount : &backing->unknown;
}

static void update_limits(void *context, const struct mountinfo *line)
{
	const struct backing *backing = context;

	for (struct backing_mount *mount = backing->mounts; mount; mount = mount->next)
		if (mount->id == line->id && mount->device == line->device)
			mount->limits = line->limits;
}

unsigned long backing_limits(struct backing *backing, const struct backing_mount *mount)
{
	pthread_mutex_lock(&backing->lock);
	if (poll(&(struct pollfd){ backing->table_fd, POLLPRI, 0 }, 1, 0) > 0)
		mountinfo_each(update_limits, backing);

	unsigned long limits = mount->limits;

	pthread_mutex_unlock(&backing->lock);
	return limits;
}
