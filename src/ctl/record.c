/* mlcachectl record: the live workload, as a trace in mlcachesim's csv format. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "ctl/tool.h"
#include "util/counts.h"

static volatile sig_atomic_t interrupted;

struct recording {
	const char *path;
	FILE *out;
	int open_error;
	int64_t start_ns, end_ns;
	uint64_t requests, skipped;
	struct counts files,
		programs; /* numbered as they come, so that no hash gives a name away */
};

static void on_signal(int number)
{
	(void)number;
	interrupted = true;
}

static uint64_t number_for(struct counts *numbers, uint64_t key)
{
	uint64_t *number = counts_at(numbers, key);

	if (number && !*number)
		*number = numbers->count;
	return number ? *number : 0;
}

/* Only once the daemon has agreed, so that a refusal leaves an old trace as it was. */
static bool open_output(struct recording *recording)
{
	if (!recording->out && !recording->open_error) {
		recording->out = fopen(recording->path, "we");
		recording->open_error = recording->out ? 0 : errno;
		if (recording->out)
			fputs("# mlcachefs trace, version "
			      "1\ntime,file,op,offset,size,response,process\n",
			      recording->out);
	}
	return recording->out && !ferror(recording->out);
}

static int receive(void *context, const struct message *reply)
{
	struct recording *recording = context;

	if (!open_output(recording))
		return CALL_FINISH;
	if (message_is(reply, "skipped", 1)) {
		recording->skipped = message_number(reply, 1);
		fflush(recording->out);
	}
	if (message_is(reply, "request", 7)) {
		recording->start_ns = recording->requests++ ? recording->start_ns
							    : (int64_t)message_number(reply, 1);
		fprintf(recording->out,
			"%.6f,%" PRIu64 ",%c,%" PRIu64 ",%" PRIu64 ",%.6f,%" PRIu64 "\n",
			(double)MAX((int64_t)message_number(reply, 1) - recording->start_ns, 0) /
				1e9,
			number_for(&recording->files, message_number(reply, 2)),
			message_number(reply, 3) ? 'W' : 'R', message_number(reply, 4),
			message_number(reply, 5), (double)message_number(reply, 6) / 1e9,
			number_for(&recording->programs, message_number(reply, 7)));
	}
	return interrupted || now_ns() >= recording->end_ns ? CALL_FINISH : 0;
}

static bool is_in_mount(const char *path, const struct mount_entry *mount)
{
	struct mount_entry other;
	struct error unused;
	char copy[PATH_MAX];

	snprintf(copy, sizeof(copy), "%s", path);
	return !mounts_find(dirname(copy), &other, &unused) && other.device == mount->device;
}

int command_record(const struct invocation *invocation, struct error *error)
{
	struct recording recording = { .path = invocation->operands[1], .end_ns = INT64_MAX };
	struct sigaction stop = { .sa_handler = on_signal, .sa_flags = SA_RESTART };
	struct mount_entry mount;

	if (invocation_mount(invocation, &mount, error))
		return -1;
	if (is_in_mount(recording.path, &mount))
		return FAIL(error, "%s is in the mount, and would record its own writes",
			    recording.path);
	if (invocation->seconds > 0)
		recording.end_ns = now_ns() + (int64_t)(invocation->seconds * 1e9);
	sigaction(SIGINT, &stop, NULL);
	sigaction(SIGTERM, &stop, NULL);

	int result =
		client_call(&mount, &(struct call){ { "record" }, 0, receive, &recording }, error);

	counts_free(&recording.files);
	counts_free(&recording.programs);
	if (recording.out)
		fprintf(recording.out, "# %" PRIu64 " requests, %" PRIu64 " skipped\n",
			recording.requests, recording.skipped);
	if (recording.open_error ||
	    (recording.out && ferror(recording.out) | fclose(recording.out)))
		return FAIL(error, "cannot write %s: %s", recording.path,
			    strerror(recording.open_error ? recording.open_error : errno));
	if (!result)
		printf(invocation->json ? "{\"requests\": %" PRIu64 ", \"skipped\": %" PRIu64 "}\n"
					: "recorded %" PRIu64 " requests, and had to skip %" PRIu64
					  "\n",
		       recording.requests, recording.skipped);
	return result;
}
