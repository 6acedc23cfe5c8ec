/* The daemon's side of each mlcachectl command. Replies are rows for the client to lay out. */
#include "daemon/commands.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <string.h>

#include "backing/listing.h"
#include "backing/waits.h"
#include "cache/usage.h"
#include "daemon/advising.h"
#include "daemon/pinning.h"
#include "daemon/state.h"
#include "daemon/tuning.h"
#include "fs/notices.h"
#include "fs/session.h"
#include "tier/pins.h"
#include "tree/fetching.h"
#include "tree/opening.h"
#include "tree/saving.h"

#define COUNTER_NAME(name, grows, help) #name,

enum { OWNER_SAMPLES = 4096, EVENT_BATCH = 256, RECORD_PAUSE_MS = 10 };

/* One request, and where its reply goes. */
struct errand {
	struct daemon *daemon;
	const char *argument;
	FILE *out;
	struct error *error;
};

static void add_metadata_counters(struct tree *tree, uint64_t *counters)
{
	struct trust_status trust = trust_status(tree);

	counters[COUNTER_metadata_hits] = trust.hits;
	counters[COUNTER_metadata_misses] = trust.misses;
	counters[COUNTER_metadata_entries] = trust.entries;
	counters[COUNTER_metadata_bytes] = trust.bytes;
	counters[COUNTER_metadata_wait_us] = waits_total_ns(WAIT_METADATA) / NS_PER_US;
	counters[COUNTER_read_wait_us] = waits_total_ns(WAIT_READ) / NS_PER_US;
	counters[COUNTER_write_wait_us] = waits_total_ns(WAIT_WRITE) / NS_PER_US;
}

static void add_tier_counters(const struct daemon *daemon, uint64_t *counters)
{
	struct tier_status tier =
		daemon->tier ? tier_status(daemon->tier) : (struct tier_status){ 0 };

	counters[COUNTER_tier_size_bytes] = tier.size_bytes;
	counters[COUNTER_tier_used_bytes] = tier.used_bytes;
	counters[COUNTER_tier_pinned_bytes] = tier.pinned_bytes;
	counters[COUNTER_tier_hit_bytes] = tier.hit_bytes;
	counters[COUNTER_tier_miss_bytes] = tier.miss_bytes;
	counters[COUNTER_tier_write_bytes] = tier.written_bytes;
	counters[COUNTER_tier_refused_bytes] = tier.refused_bytes;
	counters[COUNTER_tier_evicted_bytes] = tier.evicted_bytes;
	counters[COUNTER_tier_errors] = tier.errors;
	counters[COUNTER_offline] = daemon->fs.tree->is_away;
}

static void add_guess_counters(struct tree *tree, struct cache_status *status)
{
	uint64_t *counters = status->counters + COUNTER_ahead_stream_fetched;

	fetching_tally(tree, status->guesses);
	for (int kind = 0; kind < GUESS_KINDS; kind++) {
		*counters++ = status->guesses[kind].fetched;
		*counters++ = status->guesses[kind].used;
		*counters++ = status->guesses[kind].wasted;
	}
}

static int do_stats(const struct errand *errand)
{
	static const char *const names[] = { COUNTERS(COUNTER_NAME) };
	static const char *const modes[] = { "close", "lazy", "through" };
	uint64_t latencies[2][LATENCY_BUCKETS];
	struct cache_status status;
	FILE *out = errand->out;

	cache_status(errand->daemon->cache, &status);
	add_metadata_counters(errand->daemon->fs.tree, status.counters);
	add_tier_counters(errand->daemon, status.counters);
	add_guess_counters(errand->daemon->fs.tree, &status);
	observer_latencies(errand->daemon->fs.observer, latencies);

	struct policy_name policy = policy_name(&status.config.policy);

	message_put(out, "sss", "text", "backing", errand->daemon->source);
	message_put(out, "sss", "text", "policy", policy.text);
	message_put(out, "sss", "text", "engine",
		    status.config.engine == IO_URING ? "uring" : "sync");
	message_put(out, "sss", "text", "writeback", modes[status.config.writeback]);
	for (size_t i = 0; i < COUNTER_COUNT; i++)
		message_put(out, "ssu", "counter", names[i], status.counters[i]);
	for (size_t i = 0; i < status.weight_count; i++)
		message_put(out, "sf", "weight", status.weights[i]);
	for (uint64_t write = 0; write < 2; write++)
		for (uint64_t i = 0; i < LATENCY_BUCKETS; i++)
			if (latencies[write][i])
				message_put(out, "suuu", "latency", write, i, latencies[write][i]);
	return 0;
}

static int do_processes(const struct errand *errand)
{
	struct process list[PROCESS_SLOTS + 1];
	uint32_t owners[OWNER_SAMPLES];
	double bytes_each;
	size_t count = processes_list(&errand->daemon->fs.processes, list);
	size_t samples =
		cache_sample_owners(errand->daemon->cache, owners, OWNER_SAMPLES, &bytes_each);

	for (const struct process *process = list; process < list + count; process++) {
		double owned = 0;

		for (size_t i = 0; i < samples; i++)
			owned += owners[i] == process->pid;
		message_put(errand->out, "ssuuuu", "user", process->name, (uint64_t)process->pid,
			    process->hits, process->misses, (uint64_t)(owned * bytes_each));
	}
	return 0;
}

static int do_files(const struct errand *errand)
{
	struct cache_file_use uses[CACHE_BUSIEST_FILES];
	size_t count = cache_busiest_files(errand->daemon->cache, uses);

	for (const struct cache_file_use *use = uses; use < uses + count; use++)
		message_put(errand->out, "ssuuuu", "user", use->path, (uint64_t)0, use->hits,
			    use->misses, use->cached_bytes);
	return 0;
}

static int do_sync(const struct errand *errand)
{
	struct daemon *daemon = errand->daemon;

	int pushed = session_push_pages(&daemon->fs), result = cache_sync(daemon->cache);

	result = result ? result : pushed;
	if (!result && !daemon->fs.tree->is_away)
		result = backing_sync_filesystem(daemon->backing.root_fd);
	saving_catch_up(daemon->fs.tree);
	if (daemon->tier)
		tier_flush(daemon->tier, true);
	if (result)
		return FAIL(errand->error, "cannot write everything back: %s", strerror(-result));
	state_save(daemon);
	return 0;
}

/* Once all is written the client unmounts, and then stops sending. See control/server.h. */
static int do_unmount(const struct errand *errand)
{
	struct daemon *daemon = errand->daemon;
	int pushed = session_push_pages(&daemon->fs), result = cache_sync(daemon->cache);

	if (result || pushed) {
		message_put(errand->out, "s", "unwritten");
		return FAIL(errand->error,
			    "cannot write everything back: %s; it stays mounted, and the log names "
			    "the files; umount -l gives them up",
			    strerror(result ? -result : -pushed));
	}
	message_put(errand->out, "s", "written");
	if (!fflush(errand->out))
		poll(&(struct pollfd){ fileno(errand->out), POLLRDHUP, 0 }, 1, -1);
	return 0;
}

static int do_limits(const struct errand *errand)
{
	message_put(errand->out, "su", "limits", (uint64_t)session_limits(&errand->daemon->fs));
	return 0;
}

static int do_set(const struct errand *errand)
{
	return tuning_set(errand->daemon, errand->argument, errand->error);
}

/* A path below the backing directory, or "" for everything. */
static int do_drop(const struct errand *errand)
{
	struct tree *tree = errand->daemon->fs.tree;
	struct handle handle = { 0 };
	int result =
		*errand->argument ? handle_open_path(tree, errand->argument, O_RDONLY, &handle) : 0;

	if (result)
		return FAIL(errand->error, "%s: %s", errand->argument, strerror(-result));
	message_put(errand->out, "su", "dropped", cache_drop(errand->daemon->cache, handle.blocks));
	if (handle.blocks)
		handle_close(tree, &handle);
	return 0;
}

/* Whether the client is still there, and the daemon is not stopping. */
static bool is_listening(FILE *out)
{
	return !fflush(out) && !poll(&(struct pollfd){ fileno(out), POLLRDHUP, 0 }, 1, 0);
}

static bool report_refresh(void *out, const struct refresh_tally *tally)
{
	message_put(out, "suu", "refreshed", tally->checked, tally->changed);
	return is_listening(out);
}

struct fill_errand {
	struct fill_request request;
	FILE *out;
};

static bool report_fill(void *context, const struct fill_tally *tally)
{
	const struct fill_errand *errand = context;

	if (errand->request.kind == FILL_MEASURE)
		message_put(errand->out, "suu", "measured", tally->files, tally->bytes);
	else
		message_put(errand->out, "suuu", "filled", tally->files, tally->bytes,
			    tally->done_bytes);
	return is_listening(errand->out);
}

static int fill_with(const struct errand *errand,
		     int (*run)(struct daemon *, struct fill_request *, struct error *))
{
	struct fill_errand fill = {
		{ .path = errand->argument, .progress = report_fill, .context = &fill }, errand->out
	};

	return run(errand->daemon, &fill.request, errand->error);
}

/* These three take a path as do_drop() does. */
static int do_warm(const struct errand *errand)
{
	return fill_with(errand, pinning_warm);
}

static int do_pin(const struct errand *errand)
{
	return fill_with(errand, pinning_pin);
}

static int do_unpin(const struct errand *errand)
{
	return pinning_unpin(errand->daemon, errand->argument, errand->error);
}

static int do_pins(const struct errand *errand)
{
	struct tier_pins pins = { 0 };

	if (errand->daemon->tier && !tier_copy_pins(errand->daemon->tier, &pins))
		return FAIL(errand->error, "out of memory");
	for (size_t i = 0; i < pins.count; i++)
		message_put(errand->out, "ssu", "pin", pins.list[i].path, pins.list[i].bytes);
	tier_free_pins(&pins);
	return 0;
}

/* A path as for do_drop(). */
static int do_refresh(const struct errand *errand)
{
	struct fs *fs = &errand->daemon->fs;
	struct refresh_listener listener = notices_listener(fs);
	struct refresh_tally tally;
	int result = refresh_path(fs->tree, errand->argument, &listener, report_refresh,
				  errand->out, &tally);

	report_refresh(errand->out, &tally);
	pinning_nudge(errand->daemon);
	return result ? FAIL(errand->error, "cannot refresh '%s': %s", errand->argument,
			     strerror(-result))
		      : 0;
}

static int do_advise(const struct errand *errand)
{
	advising_reply(errand->daemon, errand->out);
	return 0;
}

/* Streams events until the client stops sending, and those that are waiting then. */
static int do_record(const struct errand *errand)
{
	struct observer *observer = errand->daemon->fs.observer;
	struct pollfd client = { fileno(errand->out), POLLRDHUP, 0 };
	struct event events[EVENT_BATCH];
	int64_t end_ns = NEVER;
	uint64_t skipped;
	int result = observer_start_recording(observer);

	if (result)
		return FAIL(errand->error, "%s",
			    result == -EBUSY ? "it is being recorded already" : strerror(-result));
	errand->daemon->fs.trays.are_bypassed = true;
	for (bool done = false; !done;) {
		size_t count = observer_take_events(observer, events, EVENT_BATCH, &skipped);

		for (const struct event *event = events;
		     event < events + count && !ferror(errand->out); event++)
			message_put(errand->out, "suuuuuuu", "request", (uint64_t)event->start_ns,
				    event->file_key >> 32, (uint64_t)event->write, event->offset,
				    (uint64_t)event->bytes, (uint64_t)event->took_ns,
				    (uint64_t)event->program);
		message_put(errand->out, "su", "skipped", skipped);
		done = ferror(errand->out) || fflush(errand->out) ||
		       (count ? events[count - 1].start_ns > end_ns : end_ns != NEVER);
		if (end_ns == NEVER &&
		    poll(&client, 1, count == EVENT_BATCH ? 0 : RECORD_PAUSE_MS) > 0)
			end_ns = now_ns();
	}
	errand->daemon->fs.trays.are_bypassed = false;
	observer_stop_recording(observer);
	return 0;
}

static int dispatch(void *daemon, const struct message *request, FILE *out, struct error *error)
{
	static const struct {
		const char *name;
		size_t arguments;
		int (*run)(const struct errand *);
	} commands[] = { { "stats", 0, do_stats },    { "processes", 0, do_processes },
			 { "files", 0, do_files },    { "sync", 0, do_sync },
			 { "set", 1, do_set },	      { "drop", 1, do_drop },
			 { "advise", 0, do_advise },  { "record", 0, do_record },
			 { "limits", 0, do_limits },  { "refresh", 1, do_refresh },
			 { "warm", 1, do_warm },      { "pin", 1, do_pin },
			 { "unpin", 1, do_unpin },    { "pins", 0, do_pins },
			 { "unmount", 0, do_unmount } };

	trays_empty(&((struct daemon *)daemon)->fs.trays);
	for (size_t i = 0; i < COUNT_OF(commands); i++)
		if (message_is(request, commands[i].name, commands[i].arguments))
			return commands[i].run(&(struct errand){
				daemon, request->fields[commands[i].arguments], out, error });
	return FAIL(error, "the daemon does not know the command '%.32s'", request->fields[0]);
}

static bool is_mounted(void *context)
{
	struct daemon *daemon = context;

	return session_is_mounted(&daemon->fs);
}

struct control *commands_listen(struct daemon *daemon, struct error *error)
{
	struct control_handler handler = { dispatch, is_mounted, daemon };

	return control_listen(&daemon->root.st, daemon->fs.device, &handler, error);
}
