/* Choosing a mount, and the commands that only tell its daemon what to do: sync, set and resize. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "ctl/tool.h"

struct search {
	struct mount_entry *mount;
	int found;
};

/* Whether this user may talk to its daemon. */
static bool is_mine(const struct mount_entry *mount)
{
	return !geteuid() || geteuid() == mount->owner;
}

static void consider(void *context, const struct mount_entry *mount)
{
	struct search *search = context;

	if (is_mine(mount)) {
		*search->mount = *mount;
		search->found++;
	}
}

int invocation_mount(const struct invocation *invocation, struct mount_entry *mount,
		     struct error *error)
{
	struct search search = { mount, 0 };

	if (invocation->count)
		return mounts_find(invocation->operands[0], mount, error);
	mounts_each(consider, &search);
	if (search.found == 1)
		return 0;
	return FAIL(error, "%s",
		    search.found ? "there are several mounts; name one"
				 : "you have no mlcachefs mounted");
}

static int order(const struct invocation *invocation, const char *command, const char *argument,
		 struct error *error)
{
	struct mount_entry mount;

	if (invocation_mount(invocation, &mount, error))
		return -1;
	return client_call(&mount, &(struct call){ .words = { command, argument } }, error);
}

int command_sync(const struct invocation *invocation, struct error *error)
{
	return order(invocation, "sync", NULL, error);
}

/* Adds to a list of options, which a value's commas would otherwise end. False if it is full. */
static bool append(char *list, const char *before, const char *value, const char *quoted)
{
	size_t length = strlen(list);

	if (length + strlen(before) + 2 * strlen(value) + 2 > MESSAGE_BYTES / 2)
		return false;
	list = stpcpy(stpcpy(list + length, length ? "," : ""), before);
	for (; *value; *list++ = *value++)
		if (strchr(quoted, *value))
			*list++ = '\\';
	*list = '\0';
	return true;
}

int command_set(const struct invocation *invocation, struct error *error)
{
	char list[MESSAGE_BYTES / 2] = "", path[PATH_MAX];

	for (int i = 1; i < invocation->count; i++) {
		const char *word = invocation->operands[i];
		/* The daemon is in another directory. */
		bool is_file = !strncmp(word, "model=", 6) && realpath(word + 6, path);

		if (!(is_file ? append(list, "model=", path, ",\\") : append(list, "", word, "")))
			return FAIL(error, "the options are longer than %zu bytes",
				    sizeof(list) / 2);
	}
	return order(invocation, "set", list, error);
}

int command_resize(const struct invocation *invocation, struct error *error)
{
	char list[MESSAGE_BYTES / 2] = "";

	if (!append(list, "size=", invocation->operands[1], ",\\"))
		return FAIL(error, "expected a size, such as 1G");
	return order(invocation, "set", list, error);
}
