/* mlcachefs: the life of the daemon, from its command line to its last writeback. */
#include <errno.h>
#include <fcntl.h>
#include <malloc.h>
#include <semaphore.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "backing/caller.h"
#include "config.h"
#include "control/client.h"
#include "daemon/commands.h"
#include "daemon/pinning.h"
#include "daemon/places.h"
#include "daemon/remount.h"
#include "daemon/state.h"
#include "daemon/tuning.h"
#include "daemon/utab.h"
#include "fs/loop.h"
#include "fs/session.h"
#include "tree/fetching.h"
#include "tree/presence.h"
#include "tree/restoring.h"
#include "tree/saving.h"
#include "tree/tree.h"
#include "util/size.h"
#include "util/text.h"

enum { EXIT_USAGE = 2, LAST_ATTEMPTS = 3 };

/* The mount waits this long for the tier's index, and then does without it until it has been read.
 */
#define INDEX_PATIENCE_NS (600 * NS_PER_MS)

/* Returns in a child, with a pipe on which to say that all is well. The parent waits for that. */
static int fork_daemon(struct error *error)
{
	int ends[2];
	pid_t child = pipe2(ends, O_CLOEXEC) ? -1 : fork();
	char ready;

	if (child < 0)
		return FAIL(error, "cannot start the daemon: %s", strerror(errno));
	close(ends[child ? 1 : 0]);
	if (child)
		_exit(read(ends[0], &ready, 1) == 1 ? EXIT_SUCCESS : EXIT_FAILURE);
	setsid();
	return ends[1];
}

static void go_to_background(int ready_fd)
{
	int null_fd = open("/dev/null", O_RDWR);

	log_to_syslog();
	for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
		dup2(null_fd, fd);
	if (null_fd > STDERR_FILENO)
		close(null_fd);
	if (write(ready_fd, "", 1) != 1)
		log_warning("the command that started the daemon has gone");
	close(ready_fd);
}

/* A handler, not a mask: OpenBLAS may have started threads that take signals too. */
static sem_t stop_requested;

static void on_stop_signal(int number)
{
	(void)number;
	sem_post(&stop_requested);
}

static void prepare_process(void)
{
	struct sigaction stop = { .sa_handler = on_stop_signal, .sa_flags = SA_RESTART };
	struct rlimit files;

	if (!getrlimit(RLIMIT_NOFILE, &files)) {
		files.rlim_cur = files.rlim_max;
		setrlimit(RLIMIT_NOFILE, &files);
	}
	/* Large blocks go back to the system when they are freed, and threads share one heap. */
	mallopt(M_MMAP_THRESHOLD, 128 * KIB);
	mallopt(M_ARENA_MAX, 1);
	signal(SIGPIPE, SIG_IGN);
	signal(SIGXFSZ, SIG_IGN);
	sem_init(&stop_requested, 0, 0);
	sigaction(SIGTERM, &stop, NULL);
	sigaction(SIGINT, &stop, NULL);
	sigaction(SIGHUP, &stop, NULL);
	pthread_sigmask(SIG_SETMASK, &stop.sa_mask, NULL);
	caller_prepare_process();
}

static uint64_t largest_size(const struct options *options)
{
	return options->size_auto ? options->size_max_bytes : options->cache.size_bytes;
}

static int create_cache(struct daemon *daemon, struct error *error)
{
	struct cache_config *config = &daemon->options.cache;
	struct size_text size = size_text(config->size_bytes);
	int result = config->engine == IO_URING ? io_probe_uring() : 0;

	if (result) {
		log_warning("io_uring is refused here (%s); using pread and pwrite",
			    strerror(-result));
		config->engine = IO_SYNC;
	}
	if (!(daemon->cache = cache_create(config)))
		return FAIL(error, "size=%s: cannot get that much memory", size.text);
	daemon->options.tier.spin_us = 2 * daemon->options.fs.poll_us;
	daemon->tier = tier_create(&daemon->cache_dir, &daemon->options.tier);
	if (!daemon->tier && daemon->is_absent)
		return FAIL(error, "backing directory %s is absent, and cache_dir is of no use",
			    daemon->source);

	struct tree_parts parts = { &daemon->backing, daemon->cache, daemon->tier, daemon->root,
				    daemon->is_absent };

	if ((result = tree_create(&parts, &daemon->fs.tree)))
		return FAIL(error, "backing directory %s: %s", daemon->source, strerror(-result));
	trust_configure(daemon->fs.tree, &daemon->options.trust, daemon->options.fs.attr_timeout_s);
	return fetching_start(daemon->fs.tree, largest_size(&daemon->options), config->prefetches)
		       ? 0
		       : FAIL(error, "out of memory");
}

/* A backing that the mount covers cannot be seen to go. */
static int start_tier(struct daemon *daemon, struct error *error)
{
	struct tree *tree = daemon->fs.tree;

	if (!daemon->tier)
		return 0;
	if (daemon->is_absent)
		log_warning("the backing %s is gone; serving only what is cached and trusted",
			    daemon->source);
	tier_await_index(daemon->tier, now_ns() + INDEX_PATIENCE_NS);
	if (!saving_start(tree))
		return FAIL(error, "cannot start the threads of the disk tier");
	restore_directory(tree, tree->root);
	if ((!path_is_within(daemon->source, daemon->mountpoint) &&
	     !presence_start(tree, &daemon->origin)) ||
	    !pinning_start(daemon))
		return FAIL(error, "cannot start the threads of the disk tier");
	return 0;
}

static void take_down(struct daemon *daemon)
{
	pinning_stop(daemon);
	state_close(daemon);
	if (daemon->fs.tree) {
		fetching_stop(daemon->fs.tree);
		presence_stop(daemon->fs.tree);
		saving_stop(daemon->fs.tree);
	}
	if (daemon->cache)
		cache_destroy(daemon->cache);
	tree_destroy(daemon->fs.tree);
	tier_destroy(daemon->tier);
	tier_directory_close(&daemon->cache_dir);
	backing_detach(&daemon->backing);
}

static int mount_filesystem(struct daemon *daemon, struct error *error)
{
	const struct options *options = &daemon->options;

	daemon->fs.config = options->fs;
	daemon->fs.source = daemon->source;
	daemon->fs.mountpoint = daemon->mountpoint;
	return session_mount(&daemon->fs, largest_size(options), error);
}

static bool write_everything_back(struct cache *cache)
{
	for (int attempt = 1; cache_sync(cache); attempt++) {
		if (attempt == LAST_ATTEMPTS)
			return false;
		cache_use_reserve(cache);
		sleep(1);
	}
	return true;
}

static int run(struct daemon *daemon, int ready_fd)
{
	struct control *control = NULL;
	struct loop *loop = NULL;
	struct error error;
	int pushed = 0;

	client_await_predecessors(&daemon->root.st);
	prepare_process();

	bool good = !create_cache(daemon, &error) && !state_open(daemon, &error) &&
		    !tuning_start(daemon, &error) && !start_tier(daemon, &error) &&
		    !mount_filesystem(daemon, &error) &&
		    (control = commands_listen(daemon, &error));

	if (good && (chdir("/") || !(loop = loop_start(&daemon->fs))))
		good = !FAIL(&error, "cannot start serving: %s", strerror(errno));
	if (good) {
		utab_add(daemon->mountpoint);
		state_start(daemon);
		if (ready_fd >= 0) {
			go_to_background(ready_fd);
			log_info("mounted %s on %s", daemon->source, daemon->mountpoint);
		}
		while (sem_wait(&stop_requested))
			continue;
		tier_directory_retire(&daemon->cache_dir);
		control_retire(control); /* while its commands can still be served */
		if ((pushed = session_push_pages(&daemon->fs)))
			log_error("cannot write pages that are mapped: %s", strerror(-pushed));
		loop_stop(loop);
		utab_remove(daemon->mountpoint);
	} else {
		log_error("%s", error.text);
		if (control)
			control_retire(control);
	}
	tuning_stop(daemon);
	/* Written before the mount disappears, which is what a script waits for after SIGTERM. */
	if (good)
		cache_sync(daemon->cache);

	bool closed = session_unmount(&daemon->fs);

	good = good && write_everything_back(daemon->cache) && !pushed && closed;
	take_down(daemon);
	if (control)
		control_close(control, good);
	session_destroy(&daemon->fs);
	return good ? EXIT_SUCCESS : EXIT_FAILURE;
}

int main(int argc, char **argv)
{
	static struct daemon daemon;
	struct error error;
	int action = options_parse(&daemon.options, argc, argv, &error), ready_fd = -1;

	if (action == OPTIONS_HELP)
		options_print_help(stdout);
	if (action == OPTIONS_VERSION)
		puts("mlcachefs " PACKAGE_VERSION);
	if (action > OPTIONS_MOUNT)
		return EXIT_SUCCESS;
	if (action == OPTIONS_MOUNT && daemon.options.remount && !remount(&daemon.options, &error))
		return EXIT_SUCCESS;
	if (action < 0 || daemon.options.remount || places_settle(&daemon, &error) ||
	    (!daemon.options.foreground && (ready_fd = fork_daemon(&error)) < 0)) {
		log_error("%s", error.text);
		return action < 0 ? EXIT_USAGE : EXIT_FAILURE;
	}
	return run(&daemon, ready_fd);
}
