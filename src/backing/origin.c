/* Describing the backing's mount, and knowing it again. */
#include "backing/origin.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "util/mountinfo.h"
#include "util/text.h"

enum { MOST_LINKS = 40 };

/* Adds one name to a canonical path. */
static int append(char *path, const char *name)
{
	size_t length = path[1] ? strlen(path) : 0;

	if (!strcmp(name, ".."))
		strrchr(path, '/')[strrchr(path, '/') == path] = '\0';
	else if (*name && strcmp(name, ".") != 0 &&
		 (size_t)snprintf(path + length, PATH_MAX - length, "/%s", name) >=
			 PATH_MAX - length)
		return -ENAMETOOLONG;
	return 0;
}

int backing_guess_path(const char *given, char *path)
{
	char left[2 * PATH_MAX + 1], target[PATH_MAX], joined[sizeof(left)], *rest = left;
	int result = strlen(given) < PATH_MAX ? 0 : -ENAMETOOLONG, links = 0;

	snprintf(left, sizeof(left), "%s", given);
	if (!realpath(*given == '/' ? "/" : ".", path))
		return -errno;
	while (rest && !result) {
		result = append(path, strsep(&rest, "/"));

		ssize_t length = result ? -1 : readlink(path, target, sizeof(target));

		if (length <= 0)
			continue;
		if (++links > MOST_LINKS || (rest && strlen(rest) >= PATH_MAX))
			return -ELOOP;
		snprintf(joined, sizeof(joined), "%.*s/%s", (int)length, target, rest ? rest : "");
		rest = memcpy(left, joined, sizeof(left));
		if (*target == '/')
			path[1] = '\0';
		else
			append(path, "..");
	}
	return result;
}

static bool is_on_device(const struct backing_origin *origin)
{
	return !strncmp(origin->source, "/dev/", strlen("/dev/"));
}

/* Oldest first, so the last that covers the path is the one that is seen. */
static void consider(void *context, const struct mountinfo *line)
{
	struct backing_origin *origin = context;

	if (strlen(line->point) < strlen(origin->point) ||
	    !path_is_within(origin->path, line->point))
		return;
	snprintf(origin->point, sizeof(origin->point), "%s", line->point);
	snprintf(origin->type, sizeof(origin->type), "%s", line->type);
	snprintf(origin->source, sizeof(origin->source), "%s", line->source);
	snprintf(origin->root, sizeof(origin->root), "%s", line->root);
	origin->limits = line->limits;
	origin->owner = line->owner;
	origin->allows_others = line->allows_others;
	origin->id = line->id;
	origin->device = line->device;
}

void backing_origin_find(const char *path, struct backing_origin *origin)
{
	struct backing_stat top;

	memset(origin, 0, sizeof(*origin));
	snprintf(origin->path, sizeof(origin->path), "%s", path);
	mountinfo_each(consider, origin);
	if (is_on_device(origin) && strncmp(origin->type, "fuse", strlen("fuse")) != 0 &&
	    !backing_stat(AT_FDCWD, origin->point, &top))
		origin->birth_ns = top.identity.birth_ns;
}

/* A device's name can change from one boot to the next. */
enum origin_match backing_origin_compare(const struct backing_origin *known,
					 const struct backing_origin *now)
{
	if (strcmp(known->path, now->path) != 0 || strlen(now->point) > strlen(known->point))
		return ORIGIN_OTHER;
	if (strlen(now->point) < strlen(known->point) || !strcmp(now->type, "autofs"))
		return ORIGIN_ABSENT;

	bool same_source =
		is_on_device(known) && is_on_device(now)
			? known->birth_ns == now->birth_ns || !known->birth_ns || !now->birth_ns
			: !strcmp(known->source, now->source);

	return same_source && !strcmp(known->type, now->type) && !strcmp(known->root, now->root)
		       ? ORIGIN_SAME
		       : ORIGIN_OTHER;
}

#define NUMBERS_BYTES                                                                              \
	(offsetof(struct backing_origin, id) - offsetof(struct backing_origin, birth_ns))

size_t backing_origin_pack(const struct backing_origin *origin, char *packed)
{
	const char *texts[] = { origin->path, origin->point, origin->type, origin->source,
				origin->root };
	char *end =
		mempcpy(packed, (const char *)origin + offsetof(struct backing_origin, birth_ns),
			NUMBERS_BYTES);

	for (size_t i = 0; i < COUNT_OF(texts); i++)
		end = mempcpy(end, texts[i], strlen(texts[i]) + 1);
	return end - packed;
}

bool backing_origin_unpack(struct backing_origin *origin, const char *packed, size_t bytes)
{
	const struct {
		char *text;
		size_t size;
	} texts[] = { { origin->path, sizeof(origin->path) },
		      { origin->point, sizeof(origin->point) },
		      { origin->type, sizeof(origin->type) },
		      { origin->source, sizeof(origin->source) },
		      { origin->root, sizeof(origin->root) } };
	size_t at = NUMBERS_BYTES;

	memset(origin, 0, sizeof(*origin));
	if (bytes <= at || packed[bytes - 1])
		return false;
	memcpy((char *)origin + offsetof(struct backing_origin, birth_ns), packed, at);
	for (size_t i = 0; i < COUNT_OF(texts) && at < bytes; i++, at += strlen(packed + at) + 1)
		snprintf(texts[i].text, texts[i].size, "%s", packed + at);
	return *origin->root;
}

bool backing_is_gone(int64_t result)
{
	return result == -ENOTCONN || result == -ECONNABORTED || result == -ECONNRESET ||
	       result == -ECONNREFUSED || result == -EHOSTDOWN || result == -EHOSTUNREACH ||
	       result == -ENETDOWN || result == -ENETUNREACH || result == -ESHUTDOWN ||
	       result == -ETIMEDOUT;
}

bool backing_may_be_gone(int64_t result)
{
	return backing_is_gone(result) || result == -EIO || result == -ENODEV;
}

static struct mountinfo line_of(const struct backing_origin *origin)
{
	return (struct mountinfo){ .id = origin->id,
				   .device = origin->device,
				   .type = origin->type,
				   .limits = origin->limits,
				   .owner = origin->owner,
				   .allows_others = origin->allows_others };
}

/* The root's descriptor is of nothing that has names in it. */
int backing_attach_absent(struct backing *backing, const struct backing_origin *origin,
			  bool any_order, struct backing_stat *root)
{
	struct mountinfo line = line_of(origin);

	backing_attach(backing, "", any_order);
	if (!(backing->mounts = calloc(1, sizeof(*backing->mounts))))
		return -ENOMEM;
	backing->mounts->trust = backing->unknown.trust;
	backing_describe_mount(backing->mounts, &line);
	*root = (struct backing_stat){ .st = { .st_mode = S_IFDIR | S_IRWXU,
					       .st_nlink = 2,
					       .st_uid = geteuid(),
					       .st_gid = getegid(),
					       .st_ino = hash_text(origin->path) },
				       .identity.inode = 1 };
	backing->root_fd = eventfd(0, EFD_CLOEXEC);
	return backing->root_fd < 0 ? -errno : 0;
}

int backing_reattach(struct backing *backing, struct backing_mount *mount,
		     const struct backing_origin *now, struct backing_stat *root)
{
	int fd = open(now->path, O_PATH | O_DIRECTORY | O_CLOEXEC);
	struct mountinfo line = line_of(now);
	struct statvfs space;
	int result = fd < 0 ? -errno : backing_statfs(fd, &space);

	result = result == -ENOSYS ? 0 : result;
	result = result ? result : backing_stat_fresh(fd, "", root);
	/* It may have gone again since the table was read. */
	if (!result && root->mount_id && root->mount_id != now->id)
		result = -EAGAIN;
	if (!result && dup3(fd, backing->root_fd, O_CLOEXEC) < 0)
		result = -errno;
	if (fd >= 0)
		close(fd);
	if (!result)
		backing_redescribe_mount(backing, mount, &line);
	return result;
}

int backing_watch_open(struct backing_watch *watch)
{
	watch->table_fd = open(MOUNTINFO_PATH, O_RDONLY | O_CLOEXEC);
	watch->nudge_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	return watch->table_fd < 0 || watch->nudge_fd < 0 ? -errno : 0;
}

void backing_watch_wait(const struct backing_watch *watch, int timeout_ms)
{
	struct pollfd fds[] = { { watch->table_fd, POLLPRI, 0 }, { watch->nudge_fd, POLLIN, 0 } };
	eventfd_t nudges;

	poll(fds, COUNT_OF(fds), timeout_ms);
	eventfd_read(watch->nudge_fd, &nudges);
}

void backing_watch_nudge(const struct backing_watch *watch)
{
	eventfd_write(watch->nudge_fd, 1);
}

void backing_watch_close(const struct backing_watch *watch)
{
	if (watch->table_fd >= 0)
		close(watch->table_fd);
	if (watch->nudge_fd >= 0)
		close(watch->nudge_fd);
}
