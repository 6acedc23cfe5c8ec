/*
 * Random 4 KiB hits on the cache alone, with no FUSE. Each is copied out, as a reply would be.
 *
 *	cache_hits DIRECTORY OPTIONS THREADS SECONDS
 *
 * It reads the file `data` there, and prints the hits in a second, the share of them that the
 * policy was not shown, and the nanoseconds for which a hit that it is shown holds the lock.
 */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "daemon/options.h"
#include "tree/opening.h"
#include "tree/tree.h"
#include "util/size.h"

/* The cache hands hits to the policy in batches that are a little larger than this. */
enum { BLOCK = 4096, MOST_THREADS = 256, ALMOST_A_BATCH = 63, TIMED_BATCHES = 4000 };

struct reader {
	struct cache *cache;
	const struct handle *handle;
	const atomic_bool *stops;
	struct thread thread;
	uint64_t blocks, random;
	char copy[BLOCK];
};

static void copy_out(void *reader, const struct iovec *vectors, int count)
{
	(void)count;
	memcpy(((struct reader *)reader)->copy, vectors->iov_base, vectors->iov_len);
}

static void read_block(struct reader *reader, uint64_t block)
{
	struct cache_request request = { .file = reader->handle->blocks,
					 .io = reader->handle->io,
					 .offset = block * BLOCK,
					 .bytes = BLOCK };

	if (cache_read(reader->cache, &request, copy_out, reader))
		abort();
}

static void *keep_reading(void *argument)
{
	struct reader *reader = argument;

	while (!*reader->stops)
		read_block(reader, random_below(&reader->random, reader->blocks));
	return NULL;
}

static int64_t time_status_ns(struct cache *cache, struct cache_status *status)
{
	int64_t start_ns = now_ns();

	cache_status(cache, status);
	return now_ns() - start_ns;
}

/* Asking for the status shows the policy what is waiting. Asking again costs all else. */
static double serial_ns(struct reader *reader)
{
	struct cache_status status;
	int64_t total_ns = 0;

	for (int batch = 0; batch < TIMED_BATCHES; batch++) {
		for (int i = 0; i < ALMOST_A_BATCH; i++)
			read_block(reader, random_below(&reader->random, reader->blocks));
		total_ns += time_status_ns(reader->cache, &status);
		total_ns -= time_status_ns(reader->cache, &status);
	}
	return (double)total_ns / (TIMED_BATCHES * ALMOST_A_BATCH);
}

static void measure(struct reader first, uint64_t threads, double seconds)
{
	static struct reader readers[MOST_THREADS];
	struct cache_status before, after;
	atomic_bool stops = false;

	for (uint64_t block = 0; block < 2 * first.blocks; block++)
		read_block(&first, block % first.blocks);
	cache_status(first.cache, &before);

	int64_t start_ns = now_ns();

	for (uint64_t i = 0; i < threads; i++) {
		readers[i] = first;
		readers[i].stops = &stops;
		readers[i].random = i + 1;
		if (thread_start(&readers[i].thread, "reader", keep_reading, &readers[i]))
			abort();
	}
	usleep((useconds_t)(1e6 * seconds));
	stops = true;
	for (uint64_t i = 0; i < threads; i++)
		thread_join(&readers[i].thread);
	seconds = (double)(now_ns() - start_ns) / 1e9;
	cache_status(first.cache, &after);

	double hits = (double)(after.counters[COUNTER_hits] - before.counters[COUNTER_hits]);
	uint64_t unseen = after.counters[COUNTER_unseen_hits];

	printf("%.0f %.4f %.1f\n", hits / seconds, (double)unseen / hits, serial_ns(&first));
}

int main(int argc, char **argv)
{
	static struct options options;
	struct error error = { "expected DIRECTORY OPTIONS THREADS SECONDS" };
	struct backing backing;
	struct tree_parts parts = { .backing = &backing };
	struct tree *tree;
	struct handle handle;
	uint64_t threads;
	double seconds;

	options_init(&options);
	if (argc != 5 || !parse_count(argv[3], &threads) || !threads || threads > MOST_THREADS ||
	    !parse_real(argv[4], &seconds) || options_apply(&options, argv[2], &error)) {
		fprintf(stderr, "cache_hits: %s\n", error.text);
		return 2;
	}
	if (backing_attach(&backing, argv[1], false) ||
	    backing_stat(backing.root_fd, "", &parts.root) ||
	    !(parts.cache = cache_create(&options.cache)) || tree_create(&parts, &tree) ||
	    handle_open_path(tree, "data", O_RDONLY, &handle)) {
		fprintf(stderr, "cache_hits: cannot read %s/data\n", argv[1]);
		return 1;
	}
	measure((struct reader){ parts.cache, &handle,
				 .blocks = cache_file_status(parts.cache, handle.blocks).size /
					   BLOCK },
		threads, seconds);
	return 0;
}
