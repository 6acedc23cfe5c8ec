/* Telling the kernel the new flags, and the daemon the rest. */
#include "daemon/remount.h"

#include <errno.h>
#include <string.h>
#include <sys/mount.h>

#include "control/client.h"

/* Like libfuse, it starts from nosuid and nodev. The last word on a flag wins. */
static unsigned long flags_of(const struct options *options)
{
	static const struct {
		const char *sets, *clears;
		unsigned long flag;
	} words[] = { { "ro", "rw", MS_RDONLY },
		      { "nosuid", "suid", MS_NOSUID },
		      { "nodev", "dev", MS_NODEV },
		      { "noexec", "exec", MS_NOEXEC } };
	unsigned long flags = MS_NOSUID | MS_NODEV | (options->fs.sync ? MS_SYNCHRONOUS : 0);
	char list[sizeof(options->fs.kernel)],
		*rest = memcpy(list, options->fs.kernel, sizeof(list));

	/* With neither flag, the kernel keeps the one that it has. */
	if (options->names_atime)
		flags |= options->fs.noatime ? MS_NOATIME : MS_RELATIME;
	for (const char *word; (word = strsep(&rest, ","));) {
		for (size_t i = 0; i < COUNT_OF(words); i++) {
			if (!strcmp(word, words[i].sets))
				flags |= words[i].flag;
			if (!strcmp(word, words[i].clears))
				flags &= ~words[i].flag;
		}
	}
	return flags;
}

static int receive_limits(void *flags, const struct message *reply)
{
	if (message_is(reply, "limits", 1))
		*(unsigned long *)flags |= message_number(reply, 1);
	return 0;
}

int remount(const struct options *options, struct error *error)
{
	unsigned long flags = flags_of(options);
	struct mount_entry found;

	if (mounts_find(options->mountpoint, &found, error) ||
	    client_call(&found,
			&(struct call){ { "limits" }, CALL_BRIEF_S, receive_limits, &flags },
			error) ||
	    (*options->changes &&
	     client_call(&found, &(struct call){ .words = { "set", options->changes + 1 } },
			 error)))
		return -1;
	if (mount(NULL, options->mountpoint, NULL, MS_REMOUNT | flags, NULL))
		return FAIL(error, "cannot remount %s: %s", options->mountpoint, strerror(errno));
	/* As on any filesystem, what is read-only has nothing left to write. */
	return flags & MS_RDONLY ? client_call(&found, &(struct call){ .words = { "sync" } }, error)
				 : 0;
}
