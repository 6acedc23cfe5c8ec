/* Claiming a directory, and its head. */
#include "tier/directory.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#define HEAD "mlcachefs.head"
#define UNFINISHED "mlcachefs.new"
#define MAGIC "mlcachefs tier "

/* How long a daemon that has been unmounted may take to notice, and then to finish. */
#define NOTICE_NS NS_PER_S
#define FINISH_NS (120 * NS_PER_S)

static const char *const own_names[] = { HEAD,	      UNFINISHED,   TIER_PAGES, TIER_TAGS,
					 TIER_LEDGER, TIER_FOLDERS, TIER_PINS };

/* These are the disk's failings, and not the user's. */
static bool is_failing_disk(int number)
{
	return number == EIO || number == ENOSPC || number == EDQUOT || number == EROFS ||
	       number == EUCLEAN || number == EBADMSG;
}

static void give_up(struct tier_directory *directory, int number)
{
	log_warning("cache_dir=%s: %s; going on without it", directory->path, strerror(number));
	tier_directory_close(directory);
}

static int make_and_open(char *path)
{
	for (char *slash = path; (slash = strchr(slash + 1, '/'));) {
		*slash = '\0';
		mkdir(path, 0700);
		*slash = '/';
	}
	if (mkdir(path, 0700) && errno != EEXIST && access(path, F_OK))
		return mkdir(path, 0700);
	return open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
}

/* A daemon holds flock() on the directory all its life, and a read lock too while it is mounted. */
static bool is_serving(int fd)
{
	struct flock range = { .l_type = F_WRLCK };

	return fcntl(fd, F_OFD_GETLK, &range) || range.l_type != F_UNLCK;
}

static int lock(const struct tier_directory *directory, struct error *error)
{
	for (int64_t start_ns = now_ns(); flock(directory->fd, LOCK_EX | LOCK_NB); usleep(10000)) {
		if (errno != EWOULDBLOCK)
			return FAIL(error, "cache_dir=%s: cannot lock it: %s", directory->path,
				    strerror(errno));
		if (now_ns() > start_ns + (is_serving(directory->fd) ? NOTICE_NS : FINISH_NS))
			return FAIL(error, "cache_dir=%s is in use by another mount",
				    directory->path);
	}
	fcntl(directory->fd, F_OFD_SETLK, &(struct flock){ .l_type = F_RDLCK });
	return 0;
}

void tier_directory_retire(struct tier_directory *directory)
{
	if (directory->fd >= 0)
		fcntl(directory->fd, F_OFD_SETLK, &(struct flock){ .l_type = F_UNLCK });
}

void tier_directory_close(struct tier_directory *directory)
{
	if (directory->fd >= 0)
		close(directory->fd);
	directory->fd = -1;
}

static bool belongs(int fd, const char *name)
{
	struct stat st;

	if (!strcmp(name, ".") || !strcmp(name, "..") || !strcmp(name, "lost+found"))
		return true;
	for (size_t i = 0; i < COUNT_OF(own_names); i++)
		if (!strcmp(name, own_names[i]))
			return fstatat(fd, name, &st, AT_SYMLINK_NOFOLLOW) ||
			       (S_ISREG(st.st_mode) && st.st_uid == geteuid());
	return false;
}

static int check_contents(const struct tier_directory *directory, struct error *error)
{
	int fd = openat(directory->fd, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC), result = 0;
	DIR *listing = fd < 0 ? NULL : fdopendir(fd);
	struct stat st;

	if (!listing || fstat(fd, &st))
		result = FAIL(error, "cache_dir=%s: %s", directory->path, strerror(errno));
	else if (st.st_uid != geteuid())
		result = FAIL(error, "cache_dir=%s belongs to another user", directory->path);
	for (const struct dirent *entry; !result && (entry = readdir(listing));)
		if (!belongs(fd, entry->d_name))
			result = FAIL(error,
				      "cache_dir=%s holds somebody else's files, such as '%s'; "
				      "expected a directory of its own",
				      directory->path, entry->d_name);
	if (listing)
		closedir(listing);
	else if (fd >= 0)
		close(fd);
	return result;
}

static size_t first_line(char *head)
{
	return sprintf(head, MAGIC "%d\n", TIER_FORMAT);
}

static void parse_head(struct tier_directory *directory, const char *head, size_t bytes)
{
	char line[32];
	size_t start = first_line(line) + sizeof(uint64_t), end = bytes - sizeof(uint64_t);
	uint64_t checksum;

	if (bytes <= start + sizeof(checksum) || end - start > TIER_ORIGIN_BYTES ||
	    strncmp(head, line, strlen(line)) != 0)
		return;
	memcpy(&checksum, head + end, sizeof(checksum));
	if (checksum != XXH3_64bits(head, end))
		return;
	memcpy(&directory->secret, head + strlen(line), sizeof(uint64_t));
	memcpy(directory->origin, head + start, directory->origin_bytes = end - start);
}

static int read_head(struct tier_directory *directory, struct error *error)
{
	size_t bytes;
	char *head = tier_directory_read(directory, HEAD, MIB, &bytes), *end = NULL;
	unsigned long format = head && !strncmp(head, MAGIC, strlen(MAGIC))
				       ? strtoul(head + strlen(MAGIC), &end, 10)
				       : 0;
	bool is_newer = format > TIER_FORMAT && *end == '\n';

	if (head)
		parse_head(directory, head, bytes);
	free(head);
	return is_newer ? FAIL(error,
			       "cache_dir=%s is of a newer version: its format is %lu, and this "
			       "mlcachefs knows %d",
			       directory->path, format, TIER_FORMAT)
			: 0;
}

int tier_directory_claim(struct tier_directory *directory, const char *path, struct error *error)
{
	snprintf(directory->path, sizeof(directory->path), "%s", path);
	directory->origin_bytes = 0;
	directory->fd = make_and_open(directory->path);
	if (directory->fd < 0 && is_failing_disk(errno)) {
		give_up(directory, errno);
		return 0;
	}
	if (directory->fd < 0)
		return FAIL(error, "cache_dir=%s: %s; expected a directory", path, strerror(errno));
	if (!lock(directory, error) && !read_head(directory, error) &&
	    !check_contents(directory, error))
		return 0;
	tier_directory_close(directory);
	return -1;
}

static int write_head(const struct tier_directory *directory)
{
	char head[TIER_ORIGIN_BYTES + 64], *end = head + first_line(head);

	end = mempcpy(end, &directory->secret, sizeof(uint64_t));
	end = mempcpy(end, directory->origin, directory->origin_bytes);

	uint64_t checksum = XXH3_64bits(head, end - head);

	end = mempcpy(end, &checksum, sizeof(checksum));
	return tier_directory_write(directory, HEAD, head, end - head);
}

void tier_directory_adopt(struct tier_directory *directory, const void *origin, size_t bytes)
{
	if (directory->fd < 0)
		return;

	bool is_same =
		bytes == directory->origin_bytes && !memcmp(origin, directory->origin, bytes);
	int result = fchmod(directory->fd, 0700) ? -errno : 0;

	/* Nothing else can be read without the secret. The pins can, and are the user's word. */
	for (size_t i = 0; !directory->origin_bytes && i < COUNT_OF(own_names); i++)
		if (strcmp(own_names[i], TIER_PINS) != 0)
			unlinkat(directory->fd, own_names[i], 0);
	unlinkat(directory->fd, UNFINISHED, 0);
	if (!directory->origin_bytes &&
	    getrandom(&directory->secret, sizeof(uint64_t), GRND_NONBLOCK) < 0)
		directory->secret = hash_u64(clock_ns(CLOCK_REALTIME));
	memmove(directory->origin, origin, directory->origin_bytes = bytes);
	if (result || (!is_same && (result = write_head(directory))))
		give_up(directory, -result);
}

int tier_directory_open(const struct tier_directory *directory, const char *name)
{
	int fd = openat(directory->fd, name, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);

	return fd < 0 ? -errno : fd;
}

char *tier_directory_read(const struct tier_directory *directory, const char *name, size_t most,
			  size_t *bytes)
{
	int fd = openat(directory->fd, name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
	struct stat st;
	char *data = fd >= 0 && !fstat(fd, &st) && (uint64_t)st.st_size <= most
			     ? calloc(1, st.st_size + 1)
			     : NULL;
	ssize_t got = data ? read(fd, data, st.st_size) : 0;

	*bytes = MAX(got, 0);
	if (fd >= 0)
		close(fd);
	return data;
}

int tier_directory_write(const struct tier_directory *directory, const char *name, const void *data,
			 size_t bytes)
{
	int fd = tier_directory_open(directory, UNFINISHED), result = 0;

	if (fd < 0)
		return fd;
	errno = ENOSPC; /* which is what a short write means */
	if (ftruncate(fd, 0) || write(fd, data, bytes) != (ssize_t)bytes || fdatasync(fd) ||
	    renameat(directory->fd, UNFINISHED, directory->fd, name) || fsync(directory->fd)) {
		result = -errno;
		unlinkat(directory->fd, UNFINISHED, 0);
	}
	close(fd);
	return result;
}
