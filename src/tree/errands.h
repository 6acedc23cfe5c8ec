/* A crew of threads that work through names, each of which may lead to more. */
#pragma once

#include "tree/nodes.h"

/* A name to look at. It holds a reference to the parent. */
struct errand {
	SLIST_ENTRY(errand) entry;
	struct node *parent;
	char name[];
};

/* Set the first four, and zero the rest. */
struct errands {
	struct tree *tree;
	void (*run)(void *context, struct node *parent, const char *name);
	/* Is called a few times a second, on the thread of errands_run(). False gives up. */
	bool (*progress)(void *context);
	void *context;

	atomic_int result; /* the first that was noted */
	atomic_bool given_up;

	/* tree->lock guards the rest. The newest goes first, while its directory's listing is warm.
	 */
	SLIST_HEAD(, errand) waiting;
	unsigned busy;
	bool is_running;
	pthread_cond_t changed;
};

void errands_add_locked(struct errands *errands, struct node *parent, const char *name);

/* Returns whether it is the first failure. */
bool errands_note(struct errands *errands, int result);

/* Until there are no more; with no threads, on this one. Returns the first failure, or -EINTR if it
 * was given up. */
int errands_run(struct errands *errands, unsigned threads);
