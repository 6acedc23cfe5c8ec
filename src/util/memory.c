/* Reads memory limits and pressure from /proc and from cgroups, version 1 or 2. */
#include "util/memory.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "util/size.h"

struct cgroup_files {
	const char *marker, *root, *limits[2], *anonymous, *shared;
};

static const struct cgroup_files versions[] = {
	{ ":memory:",
	  "/sys/fs/cgroup/memory",
	  { "memory.limit_in_bytes" },
	  "total_rss ",
	  "total_shmem " },
	{ "0::", "/sys/fs/cgroup", { "memory.max", "memory.high" }, "anon ", "shmem " },
};

static bool read_in(const char *directory, const char *name, const char *key, double *value)
{
	char path[PATH_MAX + 64];

	snprintf(path, sizeof(path), "%s/%s", directory, name);
	return read_number(path, key, value);
}

/* Shared memory is counted with the page cache, but cannot be dropped like it. */
static void apply_limit(struct memory_state *state, const struct cgroup_files *files,
			const char *directory, const char *name)
{
	double limit, used, shared = 0, stalled;

	if (!read_in(directory, name, "", &limit) || limit >= 0x1p62 ||
	    !read_in(directory, "memory.stat", files->anonymous, &used))
		return;
	read_in(directory, "memory.stat", files->shared, &shared);
	state->total_bytes = MIN(state->total_bytes, (uint64_t)limit);
	state->available_bytes =
		MIN(state->available_bytes, (uint64_t)MAX(limit - used - shared, 0));
	if (read_in(directory, "memory.pressure", "some avg10=", &stalled))
		state->stalled_percent = MAX(state->stalled_percent, stalled);
}

/* A limit on any ancestor binds too. */
static void apply_cgroup(struct memory_state *state, const struct cgroup_files *files,
			 const char *group)
{
	char directory[PATH_MAX];

	snprintf(directory, sizeof(directory), "%s%s", files->root, group);
	while (strlen(directory) >= strlen(files->root)) {
		for (size_t i = 0; i < COUNT_OF(files->limits) && files->limits[i]; i++)
			apply_limit(state, files, directory, files->limits[i]);
		*strrchr(directory, '/') = 0;
	}
}

struct memory_state memory_state(void)
{
	uint64_t total = (uint64_t)sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);
	struct memory_state state = { total, total, 0 };
	FILE *groups = fopen("/proc/self/cgroup", "re");
	char line[2048];
	double kib;

	if (read_number("/proc/meminfo", "MemAvailable:", &kib))
		state.available_bytes = (uint64_t)kib * KIB;
	read_number("/proc/pressure/memory", "some avg10=", &state.stalled_percent);
	if (!groups)
		return state;
	while (fgets(line, sizeof(line), groups)) {
		line[strcspn(line, "\n")] = 0;
		for (size_t i = 0; i < COUNT_OF(versions); i++) {
			const char *found = strstr(line, versions[i].marker);

			if (found)
				apply_cgroup(&state, &versions[i],
					     found + strlen(versions[i].marker));
		}
	}
	fclose(groups);
	return state;
}
