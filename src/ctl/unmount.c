/* mlcachectl unmount, which umount(8) runs. */
#include <errno.h>
#include <spawn.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "ctl/tool.h"

struct farewell {
	struct mount_entry mount;
	bool is_asked, is_unwritten;
	int result;
	struct error why;
};

/* Those programs know who may unmount what, and keep the tables. -i keeps this one out of it. */
static void take_down(struct farewell *farewell)
{
	char *as_root[] = { "umount", "-i", "--", farewell->mount.mountpoint, NULL };
	char *as_user[] = { "fusermount3", "-u", "--", farewell->mount.mountpoint, NULL };
	char **words = geteuid() ? as_user : as_root;
	int status = 0;
	pid_t child;
	int failure = posix_spawnp(&child, *words, NULL, NULL, words, environ);

	farewell->is_asked = true;
	if (failure || waitpid(child, &status, 0) < 0)
		farewell->result = FAIL(&farewell->why, "cannot run %s: %s", *words,
					strerror(failure ? failure : errno));
	else if (status)
		farewell->result =
			FAIL(&farewell->why, "%s is still mounted", farewell->mount.mountpoint);
}

static int receive(void *context, const struct message *reply)
{
	struct farewell *farewell = context;

	farewell->is_unwritten |= message_is(reply, "unwritten", 0);
	if (!message_is(reply, "written", 0))
		return 0;
	take_down(farewell);
	return CALL_FINISH;
}

int command_unmount(const struct invocation *invocation, struct error *error)
{
	struct farewell farewell = { 0 };

	if (invocation_mount(invocation, &farewell.mount, error))
		return -1;

	int result = client_call(&farewell.mount,
				 &(struct call){ { "unmount" }, 0, receive, &farewell }, error);

	/* A daemon that has died, or is of an earlier release, leaves nothing to wait for. */
	if (!farewell.is_asked && !farewell.is_unwritten) {
		log_warning("not waiting for the daemon: %s", error->text);
		take_down(&farewell);
		result = 0;
	}
	return farewell.result ? FAIL(error, "%s", farewell.why.text) : result;
}
