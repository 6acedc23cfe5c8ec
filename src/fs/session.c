/* The FUSE session. */
#include "fs/session.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <unistd.h>

#include "fs/flights.h"
#include "fs/mappings.h"
#include "fs/operations.h"
#include "fs/retries.h"
#include "fs/wire.h"
#include "util/mountinfo.h"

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
	struct fs *fs = context;
	/*
	 * Left out: splice, which is slower than a copy from memory; and remote locks, so that the
	 * kernel keeps its own.
	 */
	unsigned wanted = FUSE_CAP_ASYNC_READ | FUSE_CAP_ASYNC_DIO | FUSE_CAP_PARALLEL_DIROPS |
			  FUSE_CAP_READDIRPLUS | FUSE_CAP_READDIRPLUS_AUTO | FUSE_CAP_POSIX_ACL |
			  FUSE_CAP_DONT_MASK | FUSE_CAP_IOCTL_DIR;

	/*
	 * A backing that streams must be told of O_TRUNC as it opens. Elsewhere the kernel's own
	 * truncation is better, for it holds the lock that keeps appenders out.
	 */
	if (!node_trusts(fs->tree->root, TRUST_ANY_ORDER))
		wanted |= FUSE_CAP_ATOMIC_O_TRUNC;
	/* The kernel then ignores others' changes of size and times. */
	if (fs->config.writeback_cache)
		wanted |= FUSE_CAP_WRITEBACK_CACHE;
	/* Attributes that come from memory cost so little that every listing has them. */
	if (fs->tree->ttl_ns)
		wanted = (wanted | FUSE_CAP_CACHE_SYMLINKS) & ~FUSE_CAP_READDIRPLUS_AUTO;
	connection->want = wanted & connection->capable;
	fs->tree->kernel_keeps_links = connection->want & FUSE_CAP_CACHE_SYMLINKS;
	fs->lists_always_plus = !(wanted & FUSE_CAP_READDIRPLUS_AUTO);
	connection->max_write = fs->max_request_bytes;
	connection->max_read = fs->config.max_read;
	/* Reads that would hit must not queue behind writes that are stuck. */
	connection->max_background = 1024;
	connection->congestion_threshold = 96;
	connection->time_gran = 1;
}

unsigned long session_limits(const struct fs *fs)
{
	return backing_limits(fs->tree->backing, fs->tree->root->mount);
}

static bool build_arguments(const struct fs *fs, struct fuse_args *arguments)
{
	const struct fs_config *options = &fs->config;
	char source[PATH_MAX + 8], more[sizeof(options->kernel) + 128], *list = NULL;
	int length = snprintf(more, sizeof(more), "subtype=mlcachefs,default_permissions%s%s%s%s",
			      options->kernel, options->noatime ? ",noatime" : "",
			      options->sync ? ",sync" : "", options->debug ? ",debug" : "");

	if (options->max_read)
		snprintf(more + length, sizeof(more) - length, ",max_read=%u",
			 (unsigned)options->max_read);
	/* These come last, and so win. libfuse does not know the one that is left out. */
	mountinfo_append_limits(more, sizeof(more), session_limits(fs) & ~MS_NOSYMFOLLOW);
	snprintf(source, sizeof(source), "fsname=%s", fs->source);

	bool built = !fuse_opt_add_opt_escaped(&list, source) && !fuse_opt_add_opt(&list, more) &&
		     !fuse_opt_add_arg(arguments, "mlcachefs") &&
		     !fuse_opt_add_arg(arguments, "-o") && !fuse_opt_add_arg(arguments, list);

	free(list);
	return built;
}

static void note_device(void *context, const struct mountinfo *mount)
{
	struct fs *fs = context;

	if (!strcmp(mount->point, fs->mountpoint))
		fs->device = mount->device;
}

static int keep_links_unfollowed(const struct fs *fs, struct error *error)
{
	struct mount_attr attributes = { .attr_set = MOUNT_ATTR_NOSYMFOLLOW };

	/* Nobody else can use an ordinary user's mount, unless allow_other lets them. */
	if (!(session_limits(fs) & MS_NOSYMFOLLOW) ||
	    (geteuid() && !strstr(fs->config.kernel, "allow_")) ||
	    !mount_setattr(AT_FDCWD, fs->mountpoint, 0, &attributes, sizeof(attributes)))
		return 0;
	return FAIL(error, "cannot give %s the backing's nosymfollow: %s", fs->mountpoint,
		    strerror(errno));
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
	fs->keeps_atime = fs->config.noatime;
	pthread_mutex_init(&fs->files_lock, NULL);
	pthread_mutex_init(&fs->directories_lock, NULL);
	if (!(fs->flights = flights_create()) || !(fs->retries = retries_create()) ||
	    !mappings_start(fs))
		return FAIL(error, "out of memory");
	if (fs->tree->root->mount->is_private && strstr(fs->config.kernel, "allow_other"))
		log_warning(
			"%s is mounted without allow_other, so other users are kept out here too",
			fs->source);
	if (fs->config.writeback_cache && !node_trusts(fs->tree->root, TRUST_ANY_ORDER)) {
		log_warning(
			"writeback_cache is off: %s may need its writes in order; see any_order",
			fs->source);
		fs->config.writeback_cache = false;
	}
	fuse_set_log_func(relay_log);
	if (build_arguments(fs, &arguments))
		fs->session = fuse_session_new(&arguments, &ops, sizeof(ops), fs);
	fuse_opt_free_args(&arguments);
	if (!fs->session || fuse_session_mount(fs->session, fs->mountpoint) || wire_attach(fs))
		return FAIL(error, "cannot mount on %s%s%s", fs->mountpoint,
			    *complaint.text ? ": " : "", complaint.text);
	mountinfo_each(note_device, fs);
	mounted = true;
	return keep_links_unfollowed(fs, error);
}

bool session_is_mounted(const struct fs *fs)
{
	struct pollfd fd = { fuse_session_fd(fs->session), 0, 0 };

	return mounted && !poll(&fd, 1, 0);
}

int session_push_pages(struct fs *fs)
{
	return session_is_mounted(fs) ? mappings_push_all(fs) : 0;
}

bool session_unmount(struct fs *fs)
{
	mounted = false;
	if (fs->session)
		fuse_session_unmount(fs->session);
	directories_close_all(fs);
	return open_close_all(fs);
}

void session_destroy(struct fs *fs)
{
	if (fs->session)
		fuse_session_destroy(fs->session);
	mappings_stop(fs);
	free(fs->retries);
	free(fs->flights);
}
