/* The daemon's side of each mlcachectl command. Replies are rows for the client to lay out. */
#include "fs/commands.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "ctl/mounts.h"
#include "fs/session.h"
#include "fs/state.h"

#define COUNTER_NAME(name, grows, help) #name,

static int do_stats(struct fs *fs, const struct message *request, FILE *out, struct error *error)
{
	static const char *const names[] = { COUNTERS(COUNTER_NAME) };
	static const char *const modes[] = { "close", "lazy", "through" };
	struct cache_status status;

	(void)request, (void)error;
	cache_status(fs->cache, &status);
	message_put(out, "sss", "text", "backing", fs->backing);
	message_put(out, "sss", "text", "policy", status.config.policy.type->name);
	message_put(out, "sss", "text", "engine",
		    status.config.engine == IO_URING ? "uring" : "sync");
	message_put(out, "sss", "text", "writeback", modes[status.config.writeback]);
	for (size_t i = 0; i < COUNTER_COUNT; i++)
		message_put(out, "ssu", "counter", names[i], status.counters[i]);
	for (size_t i = 0; i < status.weight_count; i++)
		message_put(out, "sf", "weight", status.weights[i]);
	return 0;
}

static int do_sync(struct fs *fs, const struct message *request, FILE *out, struct error *error)
{
	(void)request, (void)out;
	session_push_pages(fs);

	int result = cache_sync(fs->cache), fd = openat(fs->root_fd, ".", O_RDONLY | O_CLOEXEC);

	result = result ? result : fd < 0 ? -errno : CHECKED(syncfs(fd));
	if (fd >= 0)
		close(fd);
	if (result)
		return FAIL(error, "cannot write everything back: %s", strerror(-result));
	state_save(fs);
	return 0;
}

static int dispatch(void *fs, const struct message *request, FILE *out, struct error *error)
{
	static const struct {
		const char *name;
		size_t arguments;
		int (*run)(struct fs *, const struct message *, FILE *, struct error *);
	} commands[] = { { "stats", 0, do_stats }, { "sync", 0, do_sync } };

	for (size_t i = 0; i < COUNT_OF(commands); i++)
		if (message_is(request, commands[i].name, commands[i].arguments))
			return commands[i].run(fs, request, out, error);
	return FAIL(error, "the daemon does not know the command '%.32s'", request->fields[0]);
}

static bool is_mounted(void *fs)
{
	return session_is_mounted(fs);
}

struct control *commands_listen(struct fs *fs, struct error *error)
{
	struct control_handler handler = { dispatch, is_mounted, fs };
	struct mount_entry mount;

	if (mounts_find(fs->mountpoint, &mount, error))
		return NULL;
	return control_listen(fs->root_fd, mount.device, &handler, error);
}
