/* Spooling a trace, and playing it back block by block. */
#include "sim/trace.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "util/counts.h"
#include "util/progress.h"

struct loading {
	struct trace *trace;
	FILE *spool;
	struct counts seen; /* a bit for each block, 64 to a key */
};

static int fail_spool(struct error *error)
{
	return FAIL(error, "cannot write a temporary file: %s; see TMPDIR", strerror(errno));
}

static int take(void *context, const struct request *request, struct error *error)
{
	struct loading *loading = context;
	struct trace *trace = loading->trace;

	for (uint32_t i = 0; i < request->blocks; i++) {
		uint64_t key = request->key + i, *bits = counts_at(&loading->seen, key / 64);

		if (!bits)
			return FAIL(error, "out of memory");
		trace->footprint += !(*bits >> key % 64 & 1);
		*bits |= UINT64_C(1) << key % 64;
	}
	trace->accesses += request->blocks;
	if (++trace->requests % (1 << 18) == 0)
		progress_show("reading: %.1f million requests", (double)trace->requests / 1e6);
	return fwrite_unlocked(request, sizeof(*request), 1, loading->spool) == 1
		       ? 0
		       : fail_spool(error);
}

static FILE *open_spool(struct trace *trace)
{
	const char *directory = getenv("TMPDIR");
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s/mlcachesim.XXXXXX",
		 directory && *directory ? directory : "/tmp");
	trace->fd = mkostemp(path, O_CLOEXEC);
	if (trace->fd < 0)
		return NULL;
	unlink(path);
	return fdopen(dup(trace->fd), "w");
}

int trace_load(struct trace *trace, const char *path, const struct reader_options *options,
	       struct error *error)
{
	struct loading loading = { .trace = trace };
	struct reader_visitor visitor = { take, &loading, 0 };
	struct error why;
	struct source *source = source_open(path, &why);
	const char *slash = strrchr(path, '/');
	int result;

	*trace = (struct trace){ .name = slash ? slash + 1 : path,
				 .fd = -1,
				 .block_bytes = options->block_bytes };
	if (!source)
		return FAIL(error, "%s: %s", path, why.text);
	loading.spool = open_spool(trace);
	result = loading.spool ? reader_run(source, path, options, &visitor, error)
			       : fail_spool(error);
	if (loading.spool && fclose(loading.spool) && !result)
		result = fail_spool(error);
	trace->has = visitor.has;
	counts_free(&loading.seen);
	source_close(source);
	progress_clear();
	return result;
}

void trace_free(struct trace *trace)
{
	if (trace->fd >= 0)
		close(trace->fd);
	free(trace->next_uses);
	trace->fd = -1;
	trace->next_uses = NULL;
}

int trace_foresee(struct trace *trace, struct error *error)
{
	struct cursor cursor = { .trace = trace };
	struct counts latest = { 0 }; /* positions, plus one */
	uint64_t *next = reallocarray(NULL, trace->accesses, sizeof(*next)), position = 0;
	bool good = next;

	for (const struct request *request; good && (request = cursor_request(&cursor));) {
		for (uint32_t i = 0; good && i < request->blocks; i++) {
			uint64_t *previous = counts_at(&latest, request->key + i);

			if (!(good = previous))
				break;
			if (*previous)
				next[*previous - 1] = position;
			next[position] = POLICY_NEVER;
			*previous = ++position;
		}
	}
	counts_free(&latest);
	trace->next_uses = next;
	return good && !cursor.failed
		       ? 0
		       : FAIL(error, "%s: no memory to look ahead, at 8 bytes an access",
			      trace->name);
}

static bool has_request(struct cursor *cursor)
{
	if (cursor->at < cursor->count)
		return true;

	size_t count = MIN(cursor->trace->requests - cursor->fetched, CURSOR_BATCH),
	       size = sizeof(struct request);

	if (pread(cursor->trace->fd, cursor->requests, count * size,
		  (off_t)(cursor->fetched * size)) != (ssize_t)(count * size)) {
		cursor->failed = true;
		return false;
	}
	cursor->fetched += count;
	cursor->at = 0;
	cursor->count = count;
	return count;
}

const struct request *cursor_request(struct cursor *cursor)
{
	return has_request(cursor) ? &cursor->requests[cursor->at++] : NULL;
}

struct policy_access request_access(const struct request *request, uint32_t index)
{
	return (struct policy_access){
		.key = request->key + index,
		.address = request->key + index,
		.index = index,
		.blocks = request->blocks,
		.file = request->disk,
		.program = request->program,
		.partial = request->partial & ((index == 0) | (index + 1 == request->blocks) << 1),
		.write = request->write,
	};
}

size_t cursor_accesses(struct cursor *cursor, struct policy_access *accesses, uint64_t end)
{
	size_t count = 0;

	for (; count < CURSOR_BATCH && cursor->position < end && has_request(cursor);
	     count++, cursor->position++) {
		const struct request *request = &cursor->requests[cursor->at];

		accesses[count] = request_access(request, cursor->block);
		if (cursor->trace->next_uses)
			accesses[count].next_use = cursor->trace->next_uses[cursor->position];
		if (++cursor->block == request->blocks) {
			cursor->block = 0;
			cursor->at++;
		}
	}
	return count;
}

void cursor_skip(struct cursor *cursor, uint64_t position)
{
	struct policy_access accesses[CURSOR_BATCH];

	while (cursor_accesses(cursor, accesses, position))
		continue;
}
