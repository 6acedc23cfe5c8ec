/* Who is calling: from a thread to its process, and each process's counts. Locks for itself. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "insight/event.h"

enum { PROCESS_SLOTS = 256, PROCESS_THREADS = 1024 };

/* Whose accesses the policy learns from. */
struct learn_filter {
	enum { LEARN_ALL, LEARN_PID, LEARN_TREE } kind;
	uint32_t pid;
};

struct caller {
	uint32_t thread, pid, program; /* the last is a hash of its name */
	bool unwatched;
	char name[16];
	int64_t until_ns; /* a process can exec, or end, and its id come again */
};

struct process {
	uint32_t pid; /* 0 for the kernel's own requests, and those that there was no room for */
	char name[16];
	uint64_t hits, misses;
	int64_t last_ns;
};

struct processes {
	pthread_mutex_t lock;
	struct learn_filter filter;
	atomic_uint filter_version;
	struct caller callers[PROCESS_THREADS];
	struct process slots[PROCESS_SLOTS], others;
};

void processes_init(struct processes *processes);
void processes_set_filter(struct processes *processes, struct learn_filter filter);
struct caller processes_identify(struct processes *processes, uint32_t thread, int64_t now);
void processes_count(struct processes *processes, const struct caller *callers,
		     const struct event *events, size_t count);

/* Copies those that have counts, at most PROCESS_SLOTS + 1. Returns how many. */
size_t processes_list(struct processes *processes, struct process *list);
