/*
 * exerciser DIRECTORY MODEL SEED OPERATIONS THREADS [MIX]
 *
 * Does the same random things to two directories, one under test and one on a plain filesystem,
 * and stops at the first difference in a result, a size or a byte. Each thread has a few files
 * of its own, and stripes of one that all share, cut so that they share blocks too.
 *
 * The model may be another directory of the backing. Where that is not coherent itself, MIX is
 * "unlinked", which makes no hard links; "fixed", which changes no name; or "closed", which closes
 * each file before the next step. Under those, any error is as good as another. "uploaded" is
 * "closed" for a model that may need a moment after a close, and so is read again if it differs.
 */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "util/thread.h"

enum { NAMES = 5, HANDLES = 4, FILE_BYTES = 700000, LONGEST = 300000, STRIPE = 5000, STRIPES = 40 };

enum kind {
	READ,
	WRITE,
	MAP_READ,
	MAP_WRITE,
	TRUNCATE,
	PUNCH,
	ALLOCATE,
	COPY,
	APPEND,
	RENAME,
	LINK,
	UNLINK,
	FSYNC,
	REOPEN,
	PUT,
	GET,
	PATCH,
	RESIZE,
	SHARED_READ,
	SHARED_WRITE
};

static const enum kind mix[] = { READ,	      READ,	   READ,	 READ,	      READ,
				 READ,	      WRITE,	   WRITE,	 WRITE,	      WRITE,
				 WRITE,	      WRITE,	   MAP_READ,	 MAP_WRITE,   TRUNCATE,
				 PUNCH,	      ALLOCATE,	   COPY,	 APPEND,      RENAME,
				 LINK,	      UNLINK,	   FSYNC,	 REOPEN,      REOPEN,
				 SHARED_READ, SHARED_READ, SHARED_WRITE, SHARED_WRITE };

static const enum kind closed_mix[] = { PUT, PUT,   PUT,    GET,    GET,    GET,  GET,
					GET, PATCH, RESIZE, APPEND, RENAME, LINK, UNLINK };

enum style { OPEN, UNLINKED, FIXED, CLOSED };

struct step {
	enum kind kind;
	int handle, other;
	char name[16], other_name[16];
	off_t offset, other_offset;
	size_t bytes;
	bool variant;
	const char *data;
};

/* One of the two directories, as one thread sees it. */
struct side {
	bool tested;
	int directory, shared, handles[HANDLES];
	char got[LONGEST];
};

struct actor {
	struct thread thread;
	enum style style;
	bool model_lags;
	unsigned number, count;
	uint64_t random, operations;
	struct side sides[2];
	char noise[2 * LONGEST];
};

static off_t size_of(int fd)
{
	struct stat st;

	return fstat(fd, &st) ? -1 : st.st_size;
}

static long through_map(struct side *side, const struct step *step, int fd)
{
	off_t size = size_of(fd);

	if (step->offset >= size)
		return 0;

	size_t bytes = MIN((off_t)step->bytes, size - step->offset);
	char *map = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);

	if (map == MAP_FAILED)
		return -1;
	if (step->kind == MAP_WRITE)
		memcpy(map + step->offset, step->data, bytes);
	else
		memcpy(side->got, map + step->offset, bytes);
	return munmap(map, size) ? -1 : (long)bytes;
}

static long copy(const struct step *step, int from, int to)
{
	off_t source = step->other_offset, target = step->offset;
	long total = 0, done;

	while ((done = copy_file_range(from, &source, to, &target, step->bytes - total, 0)) > 0)
		if ((size_t)(total += done) == step->bytes)
			break;
	return done < 0 ? done : total;
}

static long append(const struct side *side, const struct step *step)
{
	int fd = openat(side->directory, step->name, O_WRONLY | O_APPEND | O_CREAT, 0644);
	long done = fd < 0 ? -1 : write(fd, step->data, step->bytes % 9000);

	return fd < 0 || close(fd) ? -1 : done;
}

static long reopen(struct side *side, const struct step *step)
{
	int *fd = &side->handles[step->handle];
	int flags = O_RDWR | O_CREAT | (step->variant && side->tested ? O_DIRECT : 0) |
		    (step->bytes % 16 ? 0 : O_TRUNC);

	if (*fd >= 0 && close(*fd))
		return -1;
	*fd = openat(side->directory, step->name, flags, 0644);
	return *fd < 0 ? -1 : 0;
}

/* Opens a file, writes it in pieces or reads it, and closes it. */
static long use_once(struct side *side, const struct step *step, int flags)
{
	int fd = openat(side->directory, step->name, flags, 0644);
	size_t piece = 1000 + step->offset % 70000;
	off_t offset = step->kind == PUT ? 0 : step->offset % LONGEST;
	long total = 0, done = fd < 0 ? -1 : 1;

	if (fd >= 0 && step->kind == RESIZE)
		done = ftruncate(fd, offset);
	for (; done > 0 && (size_t)total < step->bytes; total += done) {
		size_t bytes = MIN(piece, step->bytes - total);

		done = step->kind == GET ? pread(fd, side->got + total, bytes, offset + total)
					 : pwrite(fd, step->data + total, bytes, offset + total);
	}
	return fd < 0 || close(fd) || done < 0 ? -1 : total;
}

static long perform(struct side *side, const struct step *step)
{
	int fd = side->handles[step->handle], directory = side->directory;

	switch (step->kind) {
	case READ:
	case SHARED_READ:
		return pread(step->kind == READ ? fd : side->shared, side->got, step->bytes,
			     step->offset);
	case WRITE:
	case SHARED_WRITE:
		return pwrite(step->kind == WRITE ? fd : side->shared, step->data, step->bytes,
			      step->offset);
	case MAP_READ:
	case MAP_WRITE:
		return through_map(side, step, fd);
	case TRUNCATE:
		return ftruncate(fd, step->offset);
	case PUNCH:
		return fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, step->offset,
				 (off_t)step->bytes);
	case ALLOCATE:
		return fallocate(fd, step->variant ? FALLOC_FL_KEEP_SIZE : 0, step->offset,
				 (off_t)step->bytes);
	case COPY:
		return copy(step, side->handles[step->other], fd);
	case APPEND:
		return append(side, step);
	case RENAME:
		return renameat2(directory, step->name, directory, step->other_name,
				 step->variant ? RENAME_EXCHANGE : 0);
	case LINK:
		return linkat(directory, step->name, directory, step->other_name, 0);
	case UNLINK:
		return unlinkat(directory, step->name, 0);
	case PUT:
		return use_once(side, step, O_WRONLY | O_CREAT | O_TRUNC);
	case GET:
		return use_once(side, step, O_RDONLY);
	case PATCH:
	case RESIZE:
		return use_once(side, step, step->variant ? O_RDWR : O_WRONLY);
	case FSYNC:
		return step->variant ? fsync(fd) : fdatasync(fd);
	default:
		return reopen(side, step);
	}
}

static struct step choose(struct actor *actor)
{
	uint64_t *random = &actor->random;
	struct step step = { .kind = mix[random_below(random, COUNT_OF(mix))] };

	if (actor->style == CLOSED)
		step.kind = closed_mix[random_below(random, COUNT_OF(closed_mix))];
	if (actor->style == UNLINKED && step.kind == LINK)
		step.kind = RENAME;
	if (actor->style == FIXED && step.kind >= RENAME && step.kind <= UNLINK)
		step.kind = REOPEN;
	step.handle = (int)random_below(random, HANDLES);
	step.other = (int)random_below(random, HANDLES);
	step.offset = random_below(random, FILE_BYTES);
	step.other_offset = random_below(random, FILE_BYTES);
	step.bytes = 1 + random_below(random, random_below(random, 8) ? 12000 : LONGEST - 4096);
	step.variant = !random_below(random, 3) && (actor->style != CLOSED || step.kind != RENAME);
	step.data = actor->noise + random_below(random, LONGEST);
	snprintf(step.name, sizeof(step.name), "%u-%u", actor->number, random_below(random, NAMES));
	snprintf(step.other_name, sizeof(step.name), "%u-%u", actor->number,
		 random_below(random, NAMES));
	if (!random_below(random, 3)) {
		step.offset &= ~(off_t)4095;
		step.bytes = (step.bytes | 4095) + 1;
	}
	if (step.kind == PUT || step.kind == GET)
		step.bytes = 1 + step.other_offset % LONGEST;
	if (step.kind >= SHARED_READ) {
		step.offset =
			(off_t)(random_below(random, STRIPES) * actor->count + actor->number) *
			STRIPE;
		step.bytes = 1 + step.bytes % STRIPE;
	}
	return step;
}

static void check(struct actor *actor, const struct step *step, uint64_t number)
{
	struct side *sides = actor->sides;
	bool reads = step->kind == GET || step->kind == READ || step->kind == MAP_READ ||
		     step->kind == SHARED_READ;
	long results[2];
	off_t sizes[2];

	for (int i = 0; i < 2; i++) {
		results[i] = perform(&sides[i], step);
		results[i] = results[i] >= 0 ? results[i] : actor->style == OPEN ? -errno : -1;
		sizes[i] = size_of(sides[i].handles[step->handle]);
	}
	if (actor->model_lags && step->kind == GET && results[0] != results[1] && !sleep(1))
		results[1] = perform(&sides[1], step);
	if (results[0] == results[1] && sizes[0] == sizes[1] && results[0] != -EBADF &&
	    (!reads || results[0] < 0 || !memcmp(sides[0].got, sides[1].got, results[0])))
		return;
	fprintf(stderr,
		"thread %u, step %llu, kind %d, %zu bytes at %lld: result %ld for %ld, size %lld "
		"for %lld, or the data differ\n",
		actor->number, (unsigned long long)number, step->kind, step->bytes,
		(long long)step->offset, results[0], results[1], (long long)sizes[0],
		(long long)sizes[1]);
	_exit(1);
}

static void *act(void *argument)
{
	struct actor *actor = argument;

	for (size_t i = 0; i < sizeof(actor->noise); i++)
		actor->noise[i] = (char)random_next(&actor->random);
	for (uint64_t number = 0; number < actor->operations; number++) {
		struct step step = choose(actor);

		if (number < HANDLES && actor->style != CLOSED) {
			step.kind = REOPEN;
			step.handle = (int)number;
		}
		check(actor, &step, number);
	}
	return NULL;
}

static bool open_side(struct side *side, const char *path, bool tested, const struct actor *actor)
{
	side->tested = tested;
	memset(side->handles, -1, sizeof(side->handles));
	side->directory = open(path, O_RDONLY | O_DIRECTORY);
	if (actor->style == CLOSED)
		return side->directory >= 0;
	side->shared = openat(side->directory, "shared", O_RDWR | O_CREAT, 0644);
	return side->shared >= 0 &&
	       !ftruncate(side->shared, (off_t)STRIPE * STRIPES * actor->count);
}

static enum style style_of(const char *mix_name)
{
	if (!strcmp(mix_name, "closed") || !strcmp(mix_name, "uploaded"))
		return CLOSED;
	return !strcmp(mix_name, "fixed") ? FIXED : UNLINKED;
}

int main(int argc, char **argv)
{
	static struct actor actors[64];
	unsigned count = argc == 6 || argc == 7 ? strtoul(argv[5], NULL, 10) : 0;

	if (!count || count > COUNT_OF(actors)) {
		fputs("usage: exerciser DIRECTORY MODEL SEED OPERATIONS THREADS [MIX]\n", stderr);
		return 2;
	}
	for (unsigned i = 0; i < count; i++) {
		struct actor *actor = &actors[i];

		actor->style = argc < 7 ? OPEN : style_of(argv[6]);
		actor->model_lags = argc == 7 && !strcmp(argv[6], "uploaded");
		actor->number = i;
		actor->count = count;
		actor->random = hash_u64(strtoull(argv[3], NULL, 10)) + i;
		actor->operations = strtoull(argv[4], NULL, 10) / count;
		if (!open_side(&actor->sides[0], argv[1], true, actor) ||
		    !open_side(&actor->sides[1], argv[2], false, actor)) {
			perror("exerciser");
			return 2;
		}
	}
	for (unsigned i = 0; i < count; i++)
		if (thread_start(&actors[i].thread, "actor", act, &actors[i]))
			return 2;
	for (unsigned i = 0; i < count; i++)
		thread_join(&actors[i].thread);
	return 0;
}
