/* Reading /proc/PID. Its `stat` is avoided: that needs a lock which an exec holds as it closes
 * files. */
#include "util/task.h"

#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/uio.h>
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

struct call {
	long number; /* or -1 */
	unsigned long arguments[3];
};

/* The system call that a thread is asleep in. It may still be on its way to sleep. */
static struct call current_call(pid_t thread)
{
	struct call call = { .number = -1 };
	char *text = read_proc(thread, "syscall"), *at;

	for (int attempt = 0; text && *text == 'r' && attempt < 100; attempt++) {
		free(text);
		usleep(10);
		text = read_proc(thread, "syscall");
	}
	if (text && *text != 'r') {
		call.number = strtol(text, &at, 10);
		for (size_t i = 0; i < COUNT_OF(call.arguments); i++)
			call.arguments[i] = strtoul(at, &at, 16);
	}
	free(text);
	return call;
}

bool task_is_opening(pid_t thread)
{
	long number = current_call(thread).number;

#ifdef SYS_open
	if (number == SYS_open || number == SYS_creat)
		return true;
#endif
	return number == SYS_openat || number == SYS_openat2 || number == SYS_execve;
}

bool task_is_creating(pid_t thread, const char *name)
{
	struct call call = current_call(thread);
	unsigned long address = call.arguments[1], wanted = O_CREAT | O_EXCL;
	char path[PATH_MAX + 1] = "", *rest = path;
	/* In two parts, for the second page may not be there. */
	size_t first_bytes = PATH_MAX - address % PATH_MAX;
	struct iovec to = { path, PATH_MAX },
		     from[] = { { (void *)address, first_bytes },
				{ (void *)(address + first_bytes), PATH_MAX - first_bytes } };

	if (call.number != SYS_openat || (call.arguments[2] & wanted) != wanted ||
	    process_vm_readv(thread, &to, 1, from, COUNT_OF(from), 0) <= 0)
		return false;
	while (rest)
		if (!strcmp(strsep(&rest, "/"), name))
			return !rest;
	return false;
}
