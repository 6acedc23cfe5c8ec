/* Picking our own mounts out of the mount table. */
#include "control/mounts.h"

#include <errno.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "util/arena.h"
#include "util/mountinfo.h"
#include "util/text.h"

/* Returns whether the mount is one of ours. `below` gets the part of it that is mounted here. */
static bool fill_entry(const struct mountinfo *line, struct mount_entry *mount)
{
	mount->device = line->device;
	mount->owner = line->owner;
	snprintf(mount->below, sizeof(mount->below), "%s", line->root);
	snprintf(mount->mountpoint, sizeof(mount->mountpoint), "%s", line->point);
	snprintf(mount->source, sizeof(mount->source), "%s", line->source);
	return !strcmp(line->type, "fuse.mlcachefs");
}

struct visitor {
	void (*visit)(void *context, const struct mount_entry *mount);
	void *context;
	struct mount_entry *seen;
	size_t count, room;
};

static void visit_once(void *context, const struct mountinfo *line)
{
	struct visitor *visitor = context;
	struct mount_entry mount;

	if (!fill_entry(line, &mount))
		return;
	for (size_t i = 0; i < visitor->count; i++)
		if (visitor->seen[i].device == mount.device ||
		    !strcmp(visitor->seen[i].mountpoint, mount.mountpoint))
			return;
	if (ARRAY_RESERVE(visitor->seen, visitor->room, visitor->count))
		visitor->seen[visitor->count++] = mount;
	visitor->visit(visitor->context, &mount);
}

void mounts_each(void (*visit)(void *context, const struct mount_entry *mount), void *context)
{
	struct visitor visitor = { .visit = visit, .context = context };

	mountinfo_each(visit_once, &visitor);
	free(visitor.seen);
}

struct search {
	const char *path;
	struct mount_entry *best;
	size_t longest;
	bool is_ours;
};

static void consider(void *context, const struct mountinfo *line)
{
	struct search *search = context;

	if (strlen(line->point) >= search->longest && path_is_within(search->path, line->point)) {
		search->longest = strlen(line->point);
		search->is_ours = fill_entry(line, search->best);
	}
}

/* Finds the mount that a canonical path lies in, and returns whether it is ours. */
static bool find_innermost(const char *path, struct mount_entry *mount)
{
	struct search search = { .path = path, .best = mount };

	mountinfo_each(consider, &search);
	return search.is_ours;
}

/* Resolves all but the last name, so that a dead, stuck or private mount is still found. */
static bool is_our_mountpoint(const char *path, struct mount_entry *mount)
{
	char directory[PATH_MAX], name[PATH_MAX], real[2 * PATH_MAX];

	snprintf(directory, sizeof(directory), "%s", path);
	snprintf(name, sizeof(name), "%s", path);
	if (!realpath(dirname(directory), real))
		return false;
	snprintf(real + (real[1] ? strlen(real) : 0), PATH_MAX, "/%s", basename(name));
	return find_innermost(real, mount) && !strcmp(mount->mountpoint, real);
}

int mounts_find(const char *path, struct mount_entry *mount, struct error *error)
{
	char real[PATH_MAX] = "", whole[2 * PATH_MAX];
	bool ours = is_our_mountpoint(path, mount);

	if (!ours && !realpath(path, real))
		return FAIL(error, "%s: %s", path, strerror(errno));
	if (!ours && !find_innermost(real, mount))
		return FAIL(error, "%s is not an mlcachefs mount", path);
	snprintf(whole, sizeof(whole), "%s%s", mount->below,
		 *real ? real + strlen(mount->mountpoint) : "");
	snprintf(mount->below, sizeof(mount->below), "%.*s", PATH_MAX - 1,
		 whole + strspn(whole, "/"));
	return 0;
}

int mounts_find_nearest(const char *path, struct mount_entry *mount, struct error *error)
{
	char known[PATH_MAX], rest[2 * PATH_MAX] = "", copy[2 * PATH_MAX];
	struct error ignored;

	if (snprintf(known, sizeof(known), "%s", path) >= (int)sizeof(known))
		return FAIL(error, "%.64s...: %s", path, strerror(ENAMETOOLONG));
	for (struct error *why = error; mounts_find(known, mount, why); why = &ignored) {
		if (!strcmp(known, "/") || !strcmp(known, "."))
			return -1;
		memcpy(copy, rest, strlen(rest) + 1);
		snprintf(rest, sizeof(rest), "/%s%.*s", basename(known), PATH_MAX, copy);
		snprintf(copy, sizeof(copy), "%s", dirname(known));
		memcpy(known, copy, strlen(copy) + 1);
	}

	size_t length = strlen(mount->below);

	if (length + strlen(rest) >= sizeof(mount->below))
		return FAIL(error, "%.64s...: %s", path, strerror(ENAMETOOLONG));
	memcpy(mount->below + length, rest + (!length && *rest), strlen(rest) + 1);
	return 0;
}
