/* mlcachectl refresh. */
#include <inttypes.h>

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

int command_refresh(const struct invocation *invocation, struct error *error)
{
	struct refreshing refreshing = { 0 };
	struct counts *total = &refreshing.before;
	struct mount_entry mount;
	int result = 0;

	for (int i = 0; i < invocation->count && !result; i++) {
		refreshing.now = (struct counts){ 0 };
		result = mounts_find_nearest(invocation->operands[i], &mount, error);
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
