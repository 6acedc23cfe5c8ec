/* mlcachefs: the life of the daemon, from its command line to its last writeback. */
#include <errno.h>
#include <fcntl.h>
#include <malloc.h>
#include <semaphore.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/statfs.h>
#include <unistd.h>

#include "config.h"
#include "ctl/client.h"
#include "fs/commands.h"
#include "fs/credentials.h"
#include "fs/loop.h"
#include "fs/session.h"
#include "fs/state.h"
#include "fs/tuning.h"
#include "util/size.h"
#include "util/text.h"

enum { EXIT_USAGE = 2, LAST_ATTEMPTS = 3 };

static int resolve_directory(const char *role, const char *given, char *path, struct error *error)
{
	struct statfs alive; /* a dead mount's attributes may still be cached */
	struct stat st;

	if (realpath(given, path) && !stat(path, &st) &&
	    (!statfs(path, &alive) || errno != ENOTCONN))
		return S_ISDIR(st.st_mode) ? 0 : FAIL(error, "%s %s: not a directory", role, given);
	if (errno == ENOTCONN)
		return FAIL(error,
			    "%s %s is a stale mount whose daemon has died; clear it with: "
			    "fusermount3 -uz %s",
			    role, given, given);
	return FAIL(error, "%s %s: %s; expected a directory", role, given, strerror(errno));
}

static int resolve_paths(struct fs *fs, struct error *error)
{
	struct mount_entry existing;

	if (resolve_directory("backing directory", fs->options.backing, fs->backing, error) ||
	    resolve_directory("mount point", fs->options.mountpoint, fs->mountpoint, error))
		return -1;
	if (strcmp(fs->mountpoint, fs->backing) != 0 && path_is_within(fs->mountpoint, fs->backing))
		return FAIL(error,
			    "mount point %s lies inside the backing directory; expected one "
			    "outside it, or the backing directory itself",
			    fs->mountpoint);
	if (!mounts_find(fs->mountpoint, &existing, error) &&
	    !strcmp(existing.mountpoint, fs->mountpoint))
		return FAIL(
			error,
			"mlcachefs is already mounted on %s; unmount it with: fusermount3 -u %s",
			fs->mountpoint, fs->mountpoint);
	fs->root_fd = open(fs->backing, O_PATH | O_DIRECTORY | O_CLOEXEC);
	return fs->root_fd < 0
		       ? FAIL(error, "backing directory %s: %s", fs->backing, strerror(errno))
		       : 0;
}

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
	/* Large blocks go back to the system when they are freed, and threads share their heaps. */
	mallopt(M_MMAP_THRESHOLD, 128 * KIB);
	mallopt(M_ARENA_MAX, 2);
	signal(SIGPIPE, SIG_IGN);
	signal(SIGXFSZ, SIG_IGN);
	sem_init(&stop_requested, 0, 0);
	sigaction(SIGTERM, &stop, NULL);
	sigaction(SIGINT, &stop, NULL);
	sigaction(SIGHUP, &stop, NULL);
	pthread_sigmask(SIG_SETMASK, &stop.sa_mask, NULL);
	credentials_prepare();
}

static int create_cache(struct fs *fs, struct error *error)
{
	struct cache_config *config = &fs->options.cache;
	struct size_text size = size_text(config->size_bytes);
	int result = config->engine == IO_URING ? io_probe_uring() : 0;

	if (result) {
		log_warning("io_uring is refused here (%s); using pread and pwrite",
			    strerror(-result));
		config->engine = IO_SYNC;
	}
	if (!(fs->cache = cache_create(config)))
		return FAIL(error, "size=%s: cannot get that much memory", size.text);
	if ((result = nodes_init(&fs->nodes, fs->cache, fs->root_fd)))
		return FAIL(error, "backing directory %s: %s", fs->backing, strerror(-result));
	return 0;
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

static int run(struct fs *fs, int ready_fd)
{
	struct control *control = NULL;
	struct loop *loop = NULL;
	struct error error;

	client_await_predecessors(fs->root_fd);
	prepare_process();

	bool good = !create_cache(fs, &error) && !state_open(fs, &error) &&
		    !tuning_start(fs, &error) && !session_mount(fs, &error) &&
		    (control = commands_listen(fs, &error));

	if (good && (chdir("/") || !(loop = loop_start(fs))))
		good = !FAIL(&error, "cannot start serving: %s", strerror(errno));
	if (good) {
		state_start(fs);
		if (ready_fd >= 0) {
			go_to_background(ready_fd);
			log_info("mounted %s on %s", fs->backing, fs->mountpoint);
		}
		while (sem_wait(&stop_requested))
			continue;
		control_retire(control); /* while its commands can still be served */
		session_push_pages(fs);
		loop_stop(loop);
	} else {
		log_error("%s", error.text);
		if (control)
			control_retire(control);
	}
	tuning_stop(fs);
	/* Written before the mount disappears, which is what a script waits for after SIGTERM. */
	if (good)
		cache_sync(fs->cache);
	session_unmount(fs);
	good = good && write_everything_back(fs->cache);
	state_close(fs);
	if (fs->cache) {
		nodes_free(&fs->nodes);
		cache_destroy(fs->cache);
	}
	if (control)
		control_close(control);
	if (fs->session)
		fuse_session_destroy(fs->session);
	return good ? EXIT_SUCCESS : EXIT_FAILURE;
}

int main(int argc, char **argv)
{
	static struct fs fs;
	struct error error;
	int action = options_parse(&fs.options, argc, argv, &error), ready_fd = -1;

	if (action == OPTIONS_HELP)
		options_print_help(stdout);
	if (action == OPTIONS_VERSION)
		puts("mlcachefs " PACKAGE_VERSION);
	if (action > OPTIONS_MOUNT)
		return EXIT_SUCCESS;
	if (action < 0 || resolve_paths(&fs, &error) ||
	    (!fs.options.foreground && (ready_fd = fork_daemon(&error)) < 0)) {
		log_error("%s", error.text);
		return action < 0 ? EXIT_USAGE : EXIT_FAILURE;
	}
	return run(&fs, ready_fd);
}
