/*
 * Waking a thread costs more than serving a hit, so as few threads run as will do. One listens,
 * and serves what it gets; the rest are parked. Another is woken when the running ones are about
 * to block, when requests queue up, or when the watchdog finds that nobody has got anywhere.
 *
 * Requests that are stuck in the backing do not count towards the limit on threads, and if they
 * alone would reach it there is none. The spare threads end when they have nothing to do.
 */
#include "fs/loop.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <unistd.h>

#include "backing/waits.h"
#include "fs/flights.h"
#include "fs/notices.h"
#include "fs/wire.h"
#include "tree/saving.h"

#define TICK_NS NS_PER_MS
#define WARY_NS (100 * NS_PER_MS) /* after a stall, how long to expect the backing to be slow */
#define TRIM_NS (100 * NS_PER_MS) /* how long a parked thread keeps its buffer's memory */

enum { HEADER_ROOM = 8192, BACKLOG = 8, QUIET_TICKS = 20, MAX_MISSES = 8, PRUNE_AT = 32 };

struct server {
	struct loop *loop;
	struct thread thread;
	struct server *next_parked;
	pthread_cond_t wake;
	bool parked, blocked, ended;
	char *buffer;
};

struct loop {
	struct fs *fs;
	int fd, stop_fd;
	size_t buffer_bytes;
	unsigned cpus;
	atomic_bool stopping, listening, watching;
	atomic_uint running; /* servers that are neither parked nor blocked */
	atomic_uint taken;   /* requests so far */
	atomic_uint misses;  /* of late, how often spinning found nothing */
	atomic_uint stuck;   /* requests, as last counted */
	_Atomic int64_t wary_until_ns;

	pthread_mutex_t lock;
	pthread_cond_t watchdog_wake;
	struct thread watchdog;
	struct server *parked;
	unsigned count, alive, awake; /* places used; threads; and those not parked */
	struct server servers[FLIGHTS_MOST];
};

static void *serve(void *argument);

static bool spawn_locked(struct loop *loop)
{
	struct server *server = loop->servers;

	while (server < loop->servers + loop->count && !server->ended)
		server++;
	thread_join(&server->thread);
	*server = (struct server){ .loop = loop, .ended = true };
	cond_init(&server->wake);
	server->buffer = mmap(NULL, loop->buffer_bytes, PROT_READ | PROT_WRITE,
			      MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (server->buffer == MAP_FAILED)
		return false;
	loop->running++;
	if (thread_start(&server->thread, "server", serve, server)) {
		loop->running--;
		munmap(server->buffer, loop->buffer_bytes);
		return false;
	}
	server->ended = false;
	loop->count = MAX(loop->count, server + 1 - loop->servers);
	loop->alive++;
	loop->awake++;
	return true;
}

static unsigned most_awake(const struct loop *loop)
{
	unsigned threads = loop->fs->config.threads, stuck = loop->stuck;

	return stuck >= threads ? FLIGHTS_MOST
				: MIN(threads + stuck + loop->fs->self_waiters, FLIGHTS_MOST);
}

static void wake_another(struct loop *loop)
{
	pthread_mutex_lock(&loop->lock);

	bool has_room = loop->awake < most_awake(loop);
	struct server *server = has_room ? loop->parked : NULL;

	if (server) {
		loop->parked = server->next_parked;
		server->parked = false;
		loop->running++;
		loop->awake++;
	} else if (has_room && !loop->stopping) {
		spawn_locked(loop);
	}
	pthread_mutex_unlock(&loop->lock);
	if (server)
		pthread_cond_signal(&server->wake);
}

static void step_aside(void *argument, bool surely)
{
	struct server *server = argument;

	if (server->blocked || (!surely && !server->loop->wary_until_ns))
		return;
	server->blocked = true;
	if (!--server->loop->running)
		wake_another(server->loop);
}

static void end_locked(struct server *server)
{
	struct server **link = &server->loop->parked;

	while (*link != server)
		link = &(*link)->next_parked;
	*link = server->next_parked;
	server->ended = true;
	server->loop->alive--;
}

/* Returns false if the thread is to end. */
static bool park(struct server *server)
{
	struct loop *loop = server->loop;
	int64_t trim_ns = now_ns() + TRIM_NS;

	pthread_mutex_lock(&loop->lock);
	/* The listener may have taken a request and blocked since we looked. */
	if (--loop->running == 0) {
		loop->running++;
	} else {
		server->parked = true;
		loop->awake--;
		server->next_parked = loop->parked;
		loop->parked = server;
	}
	while (server->parked && !server->ended && !loop->stopping) {
		cond_wait_until(&server->wake, &loop->lock, trim_ns);
		if (server->parked && now_ns() >= trim_ns) {
			madvise(server->buffer, loop->buffer_bytes, MADV_DONTNEED);
			trim_ns = NEVER;
			if (loop->alive > loop->fs->config.threads)
				end_locked(server);
		}
	}

	bool goes_on = !server->ended;

	pthread_mutex_unlock(&loop->lock);
	return goes_on;
}

static void request_stop(struct loop *loop)
{
	pthread_mutex_lock(&loop->lock);
	loop->stopping = true;
	eventfd_write(loop->stop_fd, 1);
	pthread_cond_signal(&loop->watchdog_wake);
	for (unsigned i = 0; i < loop->count; i++)
		pthread_cond_signal(&loop->servers[i].wake);
	pthread_mutex_unlock(&loop->lock);
}

/* The size of a request, or 0 if none is waiting. */
static size_t take(struct server *server)
{
	struct loop *loop = server->loop;
	ssize_t bytes = read(loop->fd, server->buffer, loop->buffer_bytes);

	if (bytes >= 0 || errno == EAGAIN || errno == EINTR || errno == ENOENT)
		return MAX(bytes, 0);
	if (errno != ENODEV && errno != ECONNABORTED)
		log_error("cannot read from the kernel: %s", strerror(errno));
	request_stop(loop);
	kill(getpid(), SIGHUP);
	return 0;
}

/* Spins while requests have been coming close together, and otherwise sleeps. */
static size_t listen_for_request(struct server *server)
{
	struct loop *loop = server->loop;
	struct pollfd fds[] = { { loop->fd, POLLIN, 0 }, { loop->stop_fd, POLLIN, 0 } };
	int64_t window_ns = loop->cpus > 1 ? (int64_t)loop->fs->config.poll_us * NS_PER_US : 0;
	int64_t start_ns = now_ns();
	unsigned misses = loop->misses;
	size_t bytes = 0;

	while (!bytes && misses < MAX_MISSES && now_ns() - start_ns < window_ns && !loop->stopping)
		bytes = take(server);
	if (bytes) {
		if (misses)
			loop->misses = misses - 1;
		return bytes;
	}
	while (!bytes && !loop->stopping) {
		poll(fds, COUNT_OF(fds), -1);
		bytes = take(server);
	}
	/* Sleeping and waking take their own time, which must not count against spinning. */
	loop->misses = now_ns() - start_ns < 2 * window_ns && misses == MAX_MISSES
			       ? MAX_MISSES - 1
			       : MIN(misses + 1, MAX_MISSES);
	return bytes;
}

static void carry_out(struct fs *fs, const struct fuse_buf *request)
{
	bool is_change = fs->tree->tier && flight_changes_metadata(request->mem);
	struct delay delay = delay_begin(request->mem);

	if (is_change)
		saving_begin_change(fs->tree);
	fuse_session_process_buf(fs->session, request);
	if (is_change)
		saving_end_change(fs->tree);
	delay_end(&fs->delays, delay);
}

static void process(struct server *server, size_t bytes)
{
	struct loop *loop = server->loop;
	struct fuse_buf request = { .mem = server->buffer, .size = bytes };

	loop->taken++;
	if (!loop->watching) {
		pthread_mutex_lock(&loop->lock);
		loop->watching = true;
		pthread_cond_signal(&loop->watchdog_wake);
		pthread_mutex_unlock(&loop->lock);
	}
	wire_inspect(loop->fs, server->buffer, bytes);
	if (flight_begin(loop->fs, server - loop->servers, server->buffer) &&
	    !wire_declines(loop->fs, server->buffer))
		carry_out(loop->fs, &request);
	if (loop->fs->tree->unwanted_count >= PRUNE_AT)
		notices_prune(loop->fs);
	flight_end(loop->fs);
	if (server->blocked)
		loop->running++;
	server->blocked = false;
}

static void *serve(void *argument)
{
	struct server *server = argument;
	struct loop *loop = server->loop;
	unsigned streak = 0;

	thread_on_block(step_aside, server);
	waits_count_this_thread();
	while (!loop->stopping) {
		size_t bytes = take(server);

		streak = bytes ? streak + 1 : 0;
		if (streak % BACKLOG == BACKLOG - 1 && loop->running < loop->cpus / 2)
			wake_another(loop);
		if (!bytes && atomic_exchange(&loop->listening, true)) {
			if (!park(server))
				break;
		} else if (!bytes) {
			bytes = listen_for_request(server);
			loop->listening = false;
		}
		if (bytes)
			process(server, bytes);
	}
	munmap(server->buffer, loop->buffer_bytes);
	return NULL;
}

static bool has_request(const struct loop *loop)
{
	struct pollfd fd = { loop->fd, POLLIN, 0 };

	return poll(&fd, 1, 0) > 0;
}

/* Ticks only while there is work, so that an idle mount uses no processor time. */
static void *watch(void *argument)
{
	struct loop *loop = argument;
	struct flights_census census = { 0 };
	int64_t round_ns = 0;
	unsigned quiet_ticks = 0;

	pthread_mutex_lock(&loop->lock);
	while (!loop->stopping) {
		unsigned taken = loop->taken;

		cond_wait_until(&loop->watchdog_wake, &loop->lock,
				loop->watching	   ? now_ns() + TICK_NS
				: census.under_way ? round_ns
						   : NEVER);
		pthread_mutex_unlock(&loop->lock);
		if (now_ns() >= round_ns || quiet_ticks == QUIET_TICKS) {
			census = flights_inspect(loop->fs);
			loop->stuck = census.stuck;
			round_ns = now_ns() + FLIGHTS_ROUND_NS;
		}
		quiet_ticks = taken == loop->taken && loop->listening ? quiet_ticks + 1 : 0;
		if (taken == loop->taken && !loop->listening && has_request(loop)) {
			if (loop->running)
				loop->wary_until_ns = now_ns() + WARY_NS;
			wake_another(loop);
		} else if (loop->wary_until_ns && now_ns() > loop->wary_until_ns) {
			loop->wary_until_ns = 0;
		}
		pthread_mutex_lock(&loop->lock);
		if (quiet_ticks > QUIET_TICKS) {
			loop->watching = false;
			loop->watching = !loop->listening;
			quiet_ticks = 0;
		}
	}
	pthread_mutex_unlock(&loop->lock);
	return NULL;
}

struct loop *loop_start(struct fs *fs)
{
	struct loop *loop = calloc(1, sizeof(*loop));

	if (!loop)
		return NULL;
	loop->fs = fs;
	loop->fd = fuse_session_fd(fs->session);
	loop->stop_fd = eventfd(0, EFD_CLOEXEC);
	loop->buffer_bytes = fs->max_request_bytes + HEADER_ROOM;
	loop->cpus = cpu_count();
	pthread_mutex_init(&loop->lock, NULL);
	cond_init(&loop->watchdog_wake);
	pthread_mutex_lock(&loop->lock);

	bool started = loop->stop_fd >= 0 && !fcntl(loop->fd, F_SETFL, O_NONBLOCK) &&
		       !thread_start(&loop->watchdog, "watchdog", watch, loop) &&
		       spawn_locked(loop);

	pthread_mutex_unlock(&loop->lock);
	if (started)
		return loop;
	loop_stop(loop);
	return NULL;
}

void loop_stop(struct loop *loop)
{
	request_stop(loop);
	thread_join(&loop->watchdog);
	for (unsigned i = 0; i < loop->count; i++)
		thread_join(&loop->servers[i].thread);
	if (loop->stop_fd >= 0)
		close(loop->stop_fd);
	free(loop);
}
