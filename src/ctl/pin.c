/* mlcachectl pin and unpin, and the filling of the tier that warm shares with them. */
#include <inttypes.h>
#include <string.h>

#include "ctl/tool.h"
#include "util/progress.h"
#include "util/report.h"
#include "util/size.h"

struct progress {
	const char *command;
	struct fill_total now;
	uint64_t measured_bytes;
};

static int receive_progress(void *context, const struct message *reply)
{
	struct progress *progress = context;

	if (message_is(reply, "measured", 2)) {
		progress->measured_bytes = message_number(reply, 2);
		progress_show("%s: %" PRIu64 " files found", progress->command,
			      message_number(reply, 1));
	} else if (message_is(reply, "filled", 3)) {
		struct size_text done = size_text(message_number(reply, 3)),
				 all = size_text(progress->measured_bytes);

		progress->now =
			(struct fill_total){ message_number(reply, 1), message_number(reply, 2) };
		progress_show("%s: %s of %s", progress->command, done.text, all.text);
	}
	return 0;
}

int fill_tier(const char *command, const char *path, struct fill_total *total, struct error *error)
{
	struct progress progress = { .command = command };
	struct mount_entry mount;
	int result = mounts_find(path, &mount, error)
			     ? -1
			     : client_call(&mount,
					   &(struct call){ { command, mount.below },
							   0,
							   receive_progress,
							   &progress },
					   error);

	progress_clear();
	total->files += progress.now.files;
	total->bytes += progress.now.bytes;
	return result;
}

struct pin_list {
	struct mount_entry mount;
	struct report report;
	bool json;
};

static int receive_pin(void *context, const struct message *reply)
{
	struct pin_list *list = context;
	char path[2 * PATH_MAX];

	if (!message_is(reply, "pin", 2))
		return 0;

	struct size_text size = size_text(message_number(reply, 2));

	snprintf(path, sizeof(path), "%s%s%.*s", list->mount.mountpoint,
		 *reply->fields[1] ? "/" : "", PATH_MAX - 1, reply->fields[1]);
	report_text(&list->report, path);
	if (list->json)
		report_count(&list->report, message_number(reply, 2));
	else
		report_text(&list->report, size.text);
	return 0;
}

static int list_pins(const struct invocation *invocation, struct error *error)
{
	static const char *const columns[][3] = { { "path", "size", NULL },
						  { "path", "bytes", NULL } };
	struct pin_list list = { .report.columns = columns[invocation->json],
				 .json = invocation->json };
	int result = invocation_mount(invocation, &list.mount, error)
			     ? -1
			     : client_call(&list.mount,
					   &(struct call){
						   { "pins" }, CALL_BRIEF_S, receive_pin, &list },
					   error);

	list.report.failed |= result != 0;
	if (!report_print(&list.report, list.json ? REPORT_JSON : REPORT_TABLE, stdout) && !result)
		return FAIL(error, "cannot write the output");
	return result;
}

int command_pin(const struct invocation *invocation, struct error *error)
{
	struct fill_total total = { 0 };

	if (invocation->list)
		return list_pins(invocation, error);
	for (int i = 0; i < invocation->count; i++)
		if (fill_tier("pin", invocation->operands[i], &total, error))
			return -1;

	struct size_text bytes = size_text(total.bytes);

	if (invocation->json)
		printf("{\"pinned_files\": %" PRIu64 ", \"pinned_bytes\": %" PRIu64 "}\n",
		       total.files, total.bytes);
	else
		printf("pinned %s in %" PRIu64 " files\n", bytes.text, total.files);
	return 0;
}

int command_unpin(const struct invocation *invocation, struct error *error)
{
	struct mount_entry mount;

	for (int i = 0; i < invocation->count; i++)
		if (mounts_find_nearest(invocation->operands[i], &mount, error) ||
		    client_call(&mount, &(struct call){ .words = { "unpin", mount.below } }, error))
			return -1;
	return 0;
}
