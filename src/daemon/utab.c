/* The daemon's line in /run/mount/utab. */
#include "daemon/utab.h"

#include <libmount/libmount.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "util/log.h"

struct tag {
	char text[32];
};

/* The line's source. With the real one, mount(8) would take it for its own and not write that. */
static struct tag own_tag(void)
{
	struct tag tag;

	snprintf(tag.text, sizeof(tag.text), "mlcachefs-%d", (int)getpid());
	return tag;
}

/* Other users cannot write the table, and their umount(8) takes no short cut. */
static bool is_needed(void)
{
	return !geteuid() && !access("/sbin/umount.fuse.mlcachefs", X_OK);
}

void utab_add(const char *mountpoint)
{
	if (!is_needed())
		return;

	struct libmnt_update *update = mnt_new_update();
	struct libmnt_fs *line = mnt_new_fs();

	if (!update || !line || mnt_fs_set_source(line, own_tag().text) ||
	    mnt_fs_set_target(line, mountpoint) || mnt_fs_set_options(line, "x-mlcachefs") ||
	    mnt_update_set_fs(update, 0, NULL, line) || mnt_update_table(update, NULL))
		log_warning("cannot write /run/mount/utab, so only umount -c will wait for %s",
			    mountpoint);
	mnt_unref_fs(line);
	mnt_free_update(update);
}

/* It is a path's last line that libmount removes. It offers no reader for this table. */
static bool is_last_line_ours(const char *path, const char *mountpoint)
{
	FILE *table = fopen(path, "re");
	char *escaped = mnt_mangle(mountpoint), *line = NULL, source[48], target[4 * PATH_MAX + 16];
	size_t room = 0;
	bool is_ours = false;

	snprintf(source, sizeof(source), "SRC=%s ", own_tag().text);
	snprintf(target, sizeof(target), " TARGET=%s ", escaped ? escaped : "");
	while (table && getline(&line, &room, table) > 0)
		if (strstr(line, target))
			is_ours = strstr(line, source);
	if (table)
		fclose(table);
	free(line);
	free(escaped);
	return is_ours;
}

void utab_remove(const char *mountpoint)
{
	struct libmnt_update *update = is_needed() ? mnt_new_update() : NULL;

	if (update && !mnt_update_set_fs(update, 0, mountpoint, NULL) &&
	    is_last_line_ours(mnt_update_get_filename(update), mountpoint))
		mnt_update_table(update, NULL);
	mnt_free_update(update);
}
