/* The FUSE session. */
#include "fs/session.h"

#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "fs/wire.h"

/* libfuse's latest complaint, kept while mounting so that it becomes part of our one line. */
static struct error complaint;
static atomic_bool mounted;

static void relay_log(enum fuse_log_level level, const char *format, va_list args)
{
	struct error message;

	vsnprintf(message.text, sizeof(message.text), format, args);
	message.text[strcspn(message.text, "\n")] = '\0';
	if (level == FUSE_LOG_DEBUG)
		log_info("%s", message.text);
	else if (mounted)
		log_warning("%s", message.text);
	else
		complaint = message;
}

static void op_init(void *context, struct fuse_conn_info *connection)
{
	const struct fs *fs = context;
	/*
	 * Left out: splice, which is slower than a copy from memory; the kernel's writeback cache,
	 * under which it ignores changes of size by others; and remote locks, so it keeps its own.
	 */
	unsigned wanted = FUSE_CAP_ASYNC_READ | FUSE_CAP_ASYNC_DIO | FUSE_CAP_PARALLEL_DIROPS |
			  FUSE_CAP_READDIRPLUS | FUSE_CAP_READDIRPLUS_AUTO | FUSE_CAP_POSIX_ACL |
			  FUSE_CAP_DONT_MASK;

	connection->want = wanted & connection->capable;
	connection->max_write = fs->max_request_bytes;
	connection->max_read = fs->config.max_read;
	connection->max_background = 128;
	connection->congestion_threshold = 96;
	connection->time_gran = 1;
}

static bool build_arguments(const struct fs *fs, struct fuse_args *arguments)
{
	const struct fs_config *options = &fs->config;
	char source[PATH_MAX + 8], more[sizeof(options->kernel) + 128], *list = NULL;
	int length = snprintf(more, sizeof(more), "subtype=mlcachefs,default_permissions%s%s%s",
			      options->kernel, options->sync ? ",sync" : "",
			      options->debug ? ",debug" : "");

	if (options->max_read)
		snprintf(more + length, sizeof(more) - length, ",max_read=%u",
			 (unsigned)options->max_read);
	snprintf(source, sizeof(source), "fsname=%s", fs->source);

	bool built = !fuse_opt_add_opt_escaped(&list, source) && !fuse_opt_add_opt(&list, more) &&
		     !fuse_opt_add_arg(arguments, "mlcachefs") &&
		     !fuse_opt_add_arg(arguments, "-o") && !fuse_opt_add_arg(arguments, list);

	free(list);
	return built;
}

int session_mount(struct fs *fs, uint64_t cache_bytes, struct error *error)
{
	struct fuse_lowlevel_ops ops = { .init = op_init };
	struct fuse_args arguments = FUSE_ARGS_INIT(0, NULL);

	names_install(&ops);
	attributes_install(&ops);
	xattrs_install(&ops);
	directories_install(&ops);
	open_install(&ops);
	data_install(&ops);
	/* Every busy thread has a buffer of this size, which a small cache cannot afford. */
	fs->max_request_bytes =
		CLAMP(cache_bytes / 128, 256 * KIB, CACHE_MAX_READ) & ~(64 * KIB - 1);
	fuse_set_log_func(relay_log);
	if (build_arguments(fs, &arguments))
		fs->session = fuse_session_new(&arguments, &ops, sizeof(ops), fs);
	fuse_opt_free_args(&arguments);
	if (!fs->session || fuse_session_mount(fs->session, fs->mountpoint) || wire_attach(fs))
		return FAIL(error, "cannot mount on %s%s%s", fs->mountpoint,
			    *complaint.text ? ": " : "", complaint.text);
	mounted = true;
	return 0;
}

bool session_is_mounted(const struct fs *fs)
{
	struct pollfd fd = { fuse_session_fd(fs->session), 0, 0 };

	return mounted && !poll(&fd, 1, 0);
}

/*
 * A thread that waits on its own daemon outlives kill -9. If it shared /dev/fuse, the kernel would
 * never see that closed and would wait for ever; so it has descriptors of its own, or does nothing.
 */
static void *sync_mountpoint(void *path)
{
	int fd = close_range(0, ~0u, CLOSE_RANGE_UNSHARE) ? -1 : open(path, O_RDONLY | O_DIRECTORY);

	if (fd >= 0) {
		syncfs(fd);
		close(fd);
	}
	return NULL;
}

void session_push_pages(struct fs *fs)
{
	struct thread thread;

	if (session_is_mounted(fs) &&
	    !thread_start(&thread, "syncfs", sync_mountpoint, (char *)fs->mountpoint))
		thread_join(&thread);
}

void session_unmount(struct fs *fs)
{
	mounted = false;
	if (fs->session)
		fuse_session_unmount(fs->session);
}
