/* Reading /proc, and two tables of fixed size. */
#include "insight/processes.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { WAYS = 8, MAX_ANCESTORS = 64, MEMOS = 64 };

struct status {
	uint32_t pid, parent;
	char name[16];
};

void processes_init(struct processes *processes)
{
	*processes = (struct processes){ .lock = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP,
					 .others.name = "(others)" };
}

void processes_set_filter(struct processes *processes, struct learn_filter filter)
{
	pthread_mutex_lock(&processes->lock);
	processes->filter = filter;
	processes->filter_version++;
	memset(processes->callers, 0, sizeof(processes->callers));
	pthread_mutex_unlock(&processes->lock);
}

/* Most other files there take a lock that the caller may hold while it waits for us. */
static struct status read_status(uint32_t thread)
{
	struct status status = { .pid = thread };
	char text[512];

	snprintf(text, sizeof(text), "/proc/%u/status", thread);

	int fd = thread ? open(text, O_RDONLY | O_CLOEXEC) : -1;
	ssize_t bytes = fd < 0 ? 0 : read(fd, text, sizeof(text) - 1);

	if (fd >= 0)
		close(fd);
	text[MAX(bytes, 0)] = '\0';

	const char *pid = strstr(text, "\nTgid:"), *parent = strstr(text, "\nPPid:"),
		   *name = text + strlen("Name:\t");

	if (pid && parent) {
		status.pid = strtoul(strchr(pid, ':') + 1, NULL, 10);
		status.parent = strtoul(strchr(parent, ':') + 1, NULL, 10);
		snprintf(status.name, sizeof(status.name), "%.*s",
			 (int)MIN(strcspn(name, "\n"), sizeof(status.name) - 1), name);
	}
	return status;
}

static bool is_watched(struct learn_filter filter, struct status status)
{
	for (int i = 0; filter.kind == LEARN_TREE && i < MAX_ANCESTORS &&
			status.pid != filter.pid && status.parent;
	     i++)
		status = read_status(status.parent);
	return filter.kind == LEARN_ALL || status.pid == filter.pid;
}

static struct caller identify(struct processes *processes, uint32_t thread, int64_t now)
{
	struct caller *known = &processes->callers[thread % PROCESS_THREADS];

	pthread_mutex_lock(&processes->lock);

	struct caller caller = *known;
	struct learn_filter filter = processes->filter;

	pthread_mutex_unlock(&processes->lock);
	if (caller.thread == thread && now < caller.until_ns)
		return caller;

	struct status status = read_status(thread);

	if (status.pid != thread)
		status = read_status(status.pid);
	caller = (struct caller){ thread,
				  status.pid,
				  (uint32_t)hash_text(status.name),
				  !is_watched(filter, status),
				  "",
				  now + NS_PER_S };
	memcpy(caller.name, status.name, sizeof(caller.name));
	pthread_mutex_lock(&processes->lock);
	*known = caller;
	pthread_mutex_unlock(&processes->lock);
	return caller;
}

/* Each thread keeps the callers that it has served of late, and needs no lock for those. */
struct caller processes_identify(struct processes *processes, uint32_t thread, int64_t now)
{
	static _Thread_local struct memo {
		struct caller caller;
		unsigned filter_version;
	} memos[MEMOS];
	struct memo *memo = &memos[thread % MEMOS];
	unsigned version = processes->filter_version;

	if (memo->caller.thread != thread || now >= memo->caller.until_ns ||
	    memo->filter_version != version)
		*memo = (struct memo){ identify(processes, thread, now), version };
	return memo->caller;
}

/* A newcomer takes the place of whoever in its set has been quiet for longest. */
static struct process *slot_for(struct processes *processes, uint32_t pid)
{
	struct process *set = &processes->slots[(size_t)pid * WAYS % PROCESS_SLOTS],
		       *quietest = set;

	for (struct process *slot = set; slot < set + WAYS; slot++) {
		if (slot->pid == pid)
			return slot;
		quietest = slot->last_ns < quietest->last_ns ? slot : quietest;
	}
	processes->others.hits += quietest->hits;
	processes->others.misses += quietest->misses;
	*quietest = (struct process){ .pid = pid };
	return quietest;
}

static void count_one(struct processes *processes, const struct caller *caller,
		      const struct event *event)
{
	struct process *process =
		caller->pid ? slot_for(processes, caller->pid) : &processes->others;

	if (caller->pid)
		memcpy(process->name, caller->name, sizeof(process->name));
	process->hits += event->hits;
	process->misses += event->misses;
	process->last_ns = event->start_ns;
}

void processes_count(struct processes *processes, const struct caller *callers,
		     const struct event *events, size_t count)
{
	pthread_mutex_lock(&processes->lock);
	for (size_t i = 0; i < count; i++)
		count_one(processes, &callers[i], &events[i]);
	pthread_mutex_unlock(&processes->lock);
}

size_t processes_list(struct processes *processes, struct process *list)
{
	size_t count = 0;

	pthread_mutex_lock(&processes->lock);
	for (size_t i = 0; i <= PROCESS_SLOTS; i++) {
		list[count] = i < PROCESS_SLOTS ? processes->slots[i] : processes->others;
		count += list[count].hits || list[count].misses;
	}
	pthread_mutex_unlock(&processes->lock);
	return count;
}
