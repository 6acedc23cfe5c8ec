/* Runs the unit tests. CK_RUN_CASE=cache runs those of test_cache.c. */
#include <ftw.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tests/unit/unit.h"

static Suite *suite;
static char directory[PATH_MAX / 2];

static int remove_entry(const char *path, const struct stat *st, int type, struct FTW *walk)
{
	(void)st, (void)type, (void)walk;
	return remove(path);
}

static void remove_directory(void)
{
	if (*directory)
		nftw(directory, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

const char *unit_path(const char *name)
{
	static char paths[4][PATH_MAX];
	static unsigned turn;
	char *path = paths[turn++ % COUNT_OF(paths)];

	if (!*directory) {
		snprintf(directory, sizeof(directory), "%s/mlcachefs-unit.XXXXXX",
			 getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp");
		REQUIRE(mkdtemp(directory));
	}
	snprintf(path, PATH_MAX, "%s/%s", directory, name);
	return path;
}

void unit_write_file(const char *path, const void *data, size_t bytes)
{
	FILE *file = fopen(path, "w");

	REQUIRE(file && fwrite(data, 1, bytes, file) == bytes && !fclose(file));
}

void unit_add(const char *file, const TTest *test, int rounds)
{
	static TCase *group;
	static char names[64][64];
	static size_t count;
	char name[64];

	file = strrchr(file, '/') + strlen("/test_");
	snprintf(name, sizeof(name), "%.*s", (int)strcspn(file, "."), file);
	suite = suite ? suite : suite_create("mlcachefs");
	if (!count || strcmp(names[count - 1], name) != 0) {
		group = tcase_create(memcpy(names[count++], name, sizeof(name)));
		tcase_set_timeout(group, 180);
		tcase_set_tags(group, name);
		tcase_add_checked_fixture(group, NULL, remove_directory);
		suite_add_tcase(suite, group);
	}
	tcase_add_loop_test(group, test, 0, rounds);
}

int main(void)
{
	SRunner *runner = srunner_create(suite);

	srunner_run_all(runner, CK_ENV);

	int failed = srunner_ntests_failed(runner);

	srunner_free(runner);
	return failed != 0;
}
