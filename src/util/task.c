/* Reading /proc/PID. Its `stat` is avoided: that needs a lock which an exec holds as it closes
 * files. */
#include "util/task.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

/* The whole file, malloc'd; or NULL. */
static char *read_proc(pid_t thread, const char *name)
{
	char path[64], *text = NULL;
	size_t room = 0;

	snprintf(path, sizeof(path), "/proc/%d/%s", (int)thread, name);

	FILE *file = thread > 0 ? fopen(path, "re") : NULL;

	if (!file)
		return NULL;
	if (getdelim(&text, &room, '\0', file) < 0) {
		free(text);
		text = NULL;
	}
	fclose(file);
	return text;
}

static char *field(char *status, const char *label)
{
	char *found = status ? strstr(status, label) : NULL;

	return found ? found + strlen(label) : NULL;
}

gid_t *task_groups(pid_t thread, size_t *count)
{
	char *status = read_proc(thread, "status"), *at = field(status, "\nGroups:\t");
	gid_t *groups = at ? malloc((strcspn(at, "\n") / 2 + 1) * sizeof(*groups)) : NULL;

	for (*count = 0; groups && *at >= '0' && *at <= '9'; at += *at == ' ')
		groups[(*count)++] = strtoul(at, &at, 10);
	free(status);
	return groups;
}

bool task_is_killed(pid_t thread)
{
	char *status = read_proc(thread, "status");
	const char *own = field(status, "\nSigPnd:"), *shared = field(status, "\nShdPnd:");
	uint64_t pending = own && shared ? strtoull(own, NULL, 16) | strtoull(shared, NULL, 16) : 0;
	/*
	 * Any fatal signal becomes a SIGKILL for each thread. One that has taken it and is closing
	 * its files has no memory left, and the first signal is still pending.
	 */
	bool killed = pending >> (SIGKILL - 1) & 1 || (pending && !field(status, "\nVmSize:"));

	free(status);
	return killed;
}

/* It may still be on its way to sleep. */
bool task_is_opening(pid_t thread)
{
	long call = -1;

	for (int attempt = 0; attempt < 100; attempt++) {
		char *text = read_proc(thread, "syscall");
		bool running = text && *text == 'r';

		call = text && !running ? strtol(text, NULL, 10) : -1;
		free(text);
		if (!running)
			break;
		usleep(10);
	}
#ifdef SYS_open
	if (call == SYS_open || call == SYS_creat)
		return true;
#endif
	return call == SYS_openat || call == SYS_openat2 || call == SYS_execve;
}
