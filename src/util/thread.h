/* Threads and timed waits, set up the one way that the project needs them. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "util/base.h"

#define NEVER INT64_MAX

struct thread {
	pthread_t id;
	bool started;
};

/* Starts a named thread that takes no signals. Returns 0 or -errno. */
int thread_start(struct thread *thread, const char *name, void *(*run)(void *), void *argument);

/* Does nothing to a thread that was never started. */
void thread_join(struct thread *thread);

/*
 * Sets the flag, wakes those who wait for it, and joins the thread. The flag comes before the lock,
 * which the thread may hold through long work that looks at the flag.
 */
void thread_stop(struct thread *thread, atomic_bool *stopping, pthread_mutex_t *lock,
		 pthread_cond_t *wake);

/* A condition whose deadlines are in now_ns() time. */
void cond_init(pthread_cond_t *cond);
void cond_wait_until(pthread_cond_t *cond, pthread_mutex_t *lock, int64_t deadline_ns);

/* The processors that this process may run on. */
unsigned cpu_count(void);

/*
 * A thread that serves requests registers a function here, and code that is about to wait for
 * a disk or for another thread calls thread_will_block(), so that someone else takes over. Before a
 * call that waits only on some backings, it is thread_may_block().
 */
void thread_on_block(void (*handler)(void *argument, bool surely), void *argument);
void thread_will_block(void);
void thread_may_block(void);
