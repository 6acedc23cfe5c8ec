/* The calling end of the control channel. */
#pragma once

#include "control/message.h"
#include "control/mounts.h"

enum { CALL_BRIEF_S = 10, CALL_FINISH = 1 };

struct call {
	const char *words[4]; /* the command and its arguments, up to a NULL */
	int timeout_s;	      /* for each reply; 0 for none */
	/* Gets each reply before the last. CALL_FINISH asks a daemon that streams to stop. */
	int (*receive)(void *context, const struct message *reply);
	void *context;
};

int client_call(const struct mount_entry *mount, const struct call *call, struct error *error);

/* Waits for any daemon of this directory that has been unmounted and is still writing back. */
void client_await_predecessors(const struct stat *backing);
