/* The cache's test rig. It allocates nothing, so that every failed allocation is ours. */
#include "tests/unit/cache_rig.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "daemon/options.h"
#include "tree/opening.h"
#include "tree/tree.h"

static void fill_randomly(struct rig *rig, char *data, size_t bytes)
{
	uint64_t word = random_next(&rig->random);

	for (size_t i = 0; i < bytes; i++)
		data[i] = (char)((word >> i % 57) + i / 251);
}

struct rig *rig_new(size_t size, uint64_t seed)
{
	static struct rig rig;

	memset(&rig, 0, sizeof(rig));
	rig.size = size;
	rig.random = seed;
	fill_randomly(&rig, rig.expected, size);
	unit_write_file(unit_path("file"), rig.expected, size);
	/* An old file, whose stamp can be trusted. */
	utimensat(AT_FDCWD, unit_path("file"), (struct timespec[]){ { 1, 1 }, { 1, 1 } }, 0);
	return &rig;
}

int rig_open(struct rig *rig)
{
	int result = handle_open_path(rig->tree, "file", O_RDWR, &rig->handle);

	rig->file = result ? NULL : rig->handle.blocks;
	return result;
}

void rig_close(struct rig *rig)
{
	handle_close(rig->tree, &rig->handle);
}

bool rig_start(struct rig *rig, const char *list)
{
	struct options options;
	struct error error;

	options_init(&options);
	REQUIRE(!options_apply(&options, list, &error));
	rig->file = NULL;
	rig->tree = NULL;
	REQUIRE(!backing_attach(&rig->backing, unit_path("."), false));
	rig->cache = cache_create(&options.cache);

	struct tree_parts parts = { .backing = &rig->backing, .cache = rig->cache };

	REQUIRE(!backing_stat(rig->backing.root_fd, "", &parts.root));
	return rig->cache && !tree_create(&parts, &rig->tree) && !rig_open(rig);
}

void rig_stop(struct rig *rig)
{
	if (rig->file)
		rig_close(rig);
	if (rig->cache)
		cache_destroy(rig->cache);
	tree_destroy(rig->tree);
	backing_detach(&rig->backing);
}

static void check_bookkeeping(struct rig *rig)
{
	const char *fault = cache_check(rig->cache);

	if (fault)
		ck_abort_msg("%s", fault);
}

static void compare(void *context, const struct iovec *vectors, int count)
{
	const char **expected = context;

	for (int i = 0; i < count; *expected += vectors[i++].iov_len)
		REQUIRE(!memcmp(*expected, vectors[i].iov_base, vectors[i].iov_len));
}

int rig_read(struct rig *rig, size_t offset, size_t bytes)
{
	struct cache_request request = { .offset = offset, .bytes = bytes };
	const char *expected = rig->expected + offset;
	int result = transfer_read(rig->tree, &rig->handle, &request, compare, &expected);

	REQUIRE(expected ==
		rig->expected + (result ? offset : CLAMP(rig->size, offset, offset + bytes)));
	check_bookkeeping(rig);
	return result;
}

ssize_t rig_write(struct rig *rig, size_t offset, size_t bytes)
{
	static char data[RIG_BYTES];
	struct cache_request request = { .offset = offset, .bytes = bytes };

	fill_randomly(rig, data, bytes);

	ssize_t done = transfer_write(rig->tree, &rig->handle, &request, data);

	if (done > 0) {
		memcpy(rig->expected + offset, data, done);
		rig->size = MAX(rig->size, offset + done);
	}
	check_bookkeeping(rig);
	return done;
}

int rig_truncate(struct rig *rig, size_t size)
{
	int result = transfer_truncate(rig->tree, &rig->handle, size);

	if (!result) {
		memset(rig->expected + size, 0, RIG_BYTES - size);
		rig->size = size;
	}
	check_bookkeeping(rig);
	return result;
}

int rig_random_step(struct rig *rig)
{
	uint32_t choice = random_below(&rig->random, 100);
	size_t offset = random_below(&rig->random, RIG_BYTES);
	size_t bytes = 1 + random_below(&rig->random, choice % 4 ? 9000 : 200000);

	if (choice % 3 == 0)
		offset -= offset % RIG_BLOCK;
	bytes = MIN(bytes, RIG_BYTES - offset);
	if (choice < 45)
		return rig_read(rig, offset, bytes);
	if (choice < 92) {
		ssize_t done = rig_write(rig, offset, bytes);

		return done < 0 ? (int)done : 0;
	}
	return choice < 97 ? rig_truncate(rig, offset) : cache_flush(rig->cache, rig->file);
}

bool rig_backing_matches(const struct rig *rig)
{
	static char actual[RIG_BYTES + 1];
	int fd = open(unit_path("file"), O_RDONLY);
	ssize_t bytes = read(fd, actual, sizeof(actual));

	close(fd);
	return bytes == (ssize_t)rig->size && !memcmp(actual, rig->expected, rig->size);
}

uint64_t rig_counter(struct rig *rig, enum counter counter)
{
	struct cache_status status;

	cache_status(rig->cache, &status);
	return status.counters[counter];
}
