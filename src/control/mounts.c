/* Reading /proc/self/mountinfo. */
#include "control/mounts.h"

#include <errno.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/sysmacros.h>

#include "util/text.h"

/* The kernel writes spaces and the like as \040. */
static void unescape(char *out, const char *in)
{
	for (char *end = out + PATH_MAX - 1; *in && out < end; in++) {
		if (*in == '\\' && strspn(in + 1, "01234567") >= 3) {
			*out++ = (char)((in[1] - '0') << 6 | (in[2] - '0') << 3 | (in[3] - '0'));
			in += 3;
		} else {
			*out++ = *in;
		}
	}
	*out = '\0';
}

/* Returns whether the mount is one of ours. `below` gets the part of it that is mounted here. */
static bool parse_line(char *line, struct mount_entry *mount)
{
	char *fields[8] = { 0 }, *tail = strstr(line, " - "), *end;

	*mount->mountpoint = '\0';
	if (!tail)
		return false;
	*tail = '\0';
	tail += 3;
	for (int i = 0; i < 8; i++)
		if (!(fields[i] = strsep(i < 5 ? &line : &tail, " ")))
			return false;

	const char *owner = strstr(fields[7], "user_id=");
	unsigned long major = strtoul(fields[2], &end, 10);

	mount->device = makedev(major, *end ? strtoul(end + 1, NULL, 10) : 0);
	mount->owner = owner ? strtoul(owner + strlen("user_id="), NULL, 10) : 0;
	unescape(mount->below, fields[3]);
	unescape(mount->mountpoint, fields[4]);
	unescape(mount->source, fields[6]);
	return !strcmp(fields[5], "fuse.mlcachefs");
}

static void scan(void (*visit)(void *, const struct mount_entry *), void *context, const char *path,
		 struct mount_entry *best, bool *is_ours)
{
	FILE *table = fopen("/proc/self/mountinfo", "re");
	struct mount_entry mount;
	char *line = NULL;
	size_t room = 0, longest = 1;

	while (table && getline(&line, &room, table) > 0) {
		bool ours = parse_line(line, &mount);

		if (ours && visit)
			visit(context, &mount);
		if (path && strlen(mount.mountpoint) >= longest &&
		    path_is_within(path, mount.mountpoint)) {
			longest = strlen(mount.mountpoint);
			*best = mount;
			*is_ours = ours;
		}
	}
	free(line);
	if (table)
		fclose(table);
}

void mounts_each(void (*visit)(void *context, const struct mount_entry *mount), void *context)
{
	scan(visit, context, NULL, NULL, NULL);
}

/* Resolves all but the last name, so that a dead, stuck or private mount is still found. */
static bool is_our_mountpoint(const char *path, struct mount_entry *mount)
{
	char directory[PATH_MAX], name[PATH_MAX], real[2 * PATH_MAX];
	bool ours = false;

	snprintf(directory, sizeof(directory), "%s", path);
	snprintf(name, sizeof(name), "%s", path);
	if (!realpath(dirname(directory), real))
		return false;
	snprintf(real + (real[1] ? strlen(real) : 0), PATH_MAX, "/%s", basename(name));
	scan(NULL, NULL, real, mount, &ours);
	return ours && !strcmp(mount->mountpoint, real);
}

int mounts_find(const char *path, struct mount_entry *mount, struct error *error)
{
	char real[PATH_MAX] = "", whole[2 * PATH_MAX];
	bool ours = is_our_mountpoint(path, mount);

	if (!ours && !realpath(path, real))
		return FAIL(error, "%s: %s", path, strerror(errno));
	if (!ours)
		scan(NULL, NULL, real, mount, &ours);
	if (!ours)
		return FAIL(error, "%s is not an mlcachefs mount", path);
	snprintf(whole, sizeof(whole), "%s%s", mount->below,
		 *real ? real + strlen(mount->mountpoint) : "");
	snprintf(mount->below, sizeof(mount->below), "%.*s", PATH_MAX - 1,
		 whole + strspn(whole, "/"));
	return 0;
}
