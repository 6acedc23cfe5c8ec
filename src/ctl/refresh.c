/* mlcachectl refresh. */
#include <errno.h>
#include <inttypes.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>

#include "ctl/tool.h"
#include "util/progress.h"

struct counts {
	uint64_t checked, changed;
};

struct refreshing {
	struct counts before, now; /* of the earlier paths, and of this one */
};

static int receive(void *context, const struct message *reply)
{
	struct refreshing *refreshing = context;

	if (!message_is(reply, "refreshed", 2))
		return 0;
	refreshing->now = (struct counts){ message_number(reply, 1), message_number(reply, 2) };
	progress_show("refreshing: %" PRIu64 " names checked",
		      refreshing->before.checked + refreshing->now.checked);
	return 0;
}

/* The mount may not know of a path yet, so this goes by as much of it as the mount does know. */
static int find_mount(const char *path, struct mount_entry *mount, struct error *error)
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

int command_refresh(const struct invocation *invocation, struct error *error)
{
	struct refreshing refreshing = { 0 };
	struct counts *total = &refreshing.before;
	struct mount_entry mount;
	int result = 0;

	for (int i = 0; i < invocation->count && !result; i++) {
		refreshing.now = (struct counts){ 0 };
		result = find_mount(invocation->operands[i], &mount, error);
		if (!result)
			result = client_call(
				&mount,
				&(struct call){
					{ "refresh", mount.below }, 0, receive, &refreshing },
				error);
		total->checked += refreshing.now.checked;
		total->changed += refreshing.now.changed;
	}
	progress_clear();
	if (!result)
		printf(invocation->json ? "{\"checked\": %" PRIu64 ", \"changed\": %" PRIu64 "}\n"
					: "checked %" PRIu64 " names, %" PRIu64 " changed\n",
		       total->checked, total->changed);
	return result;
}
