/* Thread helpers. */
#include "util/thread.h"

#include <sched.h>
#include <signal.h>

static _Thread_local void (*block_handler)(void *, bool);
static _Thread_local void *block_argument;

int thread_start(struct thread *thread, const char *name, void *(*run)(void *), void *argument)
{
	sigset_t all, before;
	int error;

	sigfillset(&all);
	pthread_sigmask(SIG_BLOCK, &all, &before);
	error = pthread_create(&thread->id, NULL, run, argument);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	thread->started = !error;
	if (!error)
		pthread_setname_np(thread->id, name);
	return -error;
}

void thread_join(struct thread *thread)
{
	if (thread->started)
		pthread_join(thread->id, NULL);
	thread->started = false;
}

void thread_stop(struct thread *thread, atomic_bool *stopping, pthread_mutex_t *lock,
		 pthread_cond_t *wake)
{
	*stopping = true;
	pthread_mutex_lock(lock);
	pthread_cond_broadcast(wake);
	pthread_mutex_unlock(lock);
	thread_join(thread);
}

void cond_init(pthread_cond_t *cond)
{
	pthread_condattr_t attributes;

	pthread_condattr_init(&attributes);
	pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
	pthread_cond_init(cond, &attributes);
	pthread_condattr_destroy(&attributes);
}

void cond_wait_until(pthread_cond_t *cond, pthread_mutex_t *lock, int64_t deadline_ns)
{
	struct timespec deadline = timespec_from_ns(MAX(deadline_ns - CLOCK_START_NS, 0));

	if (deadline_ns == NEVER)
		pthread_cond_wait(cond, lock);
	else
		pthread_cond_timedwait(cond, lock, &deadline);
}

unsigned cpu_count(void)
{
	cpu_set_t set;

	return sched_getaffinity(0, sizeof(set), &set) ? 1 : CPU_COUNT(&set);
}

void thread_on_block(void (*handler)(void *, bool), void *argument)
{
	block_handler = handler;
	block_argument = argument;
}

void thread_will_block(void)
{
	if (block_handler)
		block_handler(block_argument, true);
}

void thread_may_block(void)
{
	if (block_handler)
		block_handler(block_argument, false);
}
