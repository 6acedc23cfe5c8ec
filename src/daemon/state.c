/* The daemon's use of the state database. It is open only while it is read or written. */
#include "daemon/state.h"

#include <errno.h>
#include <libgen.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cache/learned.h"
#include "daemon/histories.h"
#include "daemon/warm.h"
#include "store/store.h"
#include "util/text.h"

#define SAVE_EVERY_NS (60 * NS_PER_S)

struct state {
	char path[PATH_MAX];
	struct thread thread;
	atomic_bool stopping;
	atomic_bool restored; /* until then, the saved notes are better than the cache's */

	pthread_mutex_t lock; /* guards the rest, and is held while saving */
	pthread_cond_t wake;
	bool disabled, complained, has_loaded;
	uint64_t saved_accesses;
};

static void make_parents(char *path)
{
	for (char *slash = path; (slash = strchr(slash + 1, '/'));) {
		*slash = '\0';
		mkdir(path, 0700);
		*slash = '/';
	}
}

static bool choose_usual_path(const char *backing, char *path)
{
	const char *base = getenv("XDG_STATE_HOME"), *below = "";

	if (!geteuid()) {
		base = "/var/lib";
	} else if (!base || *base != '/') {
		const struct passwd *user = getenv("HOME") ? NULL : getpwuid(geteuid());

		base = user ? user->pw_dir : getenv("HOME");
		below = "/.local/state";
	}
	return base && snprintf(path, PATH_MAX, "%s%s/mlcachefs/%016llx.db", base, below,
				(unsigned long long)hash_text(backing)) < PATH_MAX;
}

static int resolve_given_path(const char *given, char *path, struct error *error)
{
	char directory[PATH_MAX], name[PATH_MAX], real[PATH_MAX];
	struct stat st;

	if (realpath(given, path))
		return !stat(path, &st) && !S_ISREG(st.st_mode)
			       ? FAIL(error, "state=%s: expected a regular file, or none", given)
			       : 0;
	snprintf(directory, sizeof(directory), "%s", given);
	snprintf(name, sizeof(name), "%s", given);
	if (!realpath(dirname(directory), real))
		return FAIL(error,
			    "state=%s: %s; expected a file in a directory that exists, or none",
			    given, strerror(errno));
	if (snprintf(path, PATH_MAX, "%s/%s", real[1] ? real : "", basename(name)) >= PATH_MAX)
		return FAIL(error, "state=%.64s...: the path is too long", given);
	return 0;
}

/* Says what is wrong, once, and does what there is to do about it. Returns whether to try again. */
static bool cope(struct state *state, enum store_fault fault, const struct error *error)
{
	struct error why;

	if (fault == STORE_CORRUPT && !store_set_aside(state->path, &why)) {
		log_warning("state database %s is corrupt (%s); it is set aside as %s.corrupt",
			    state->path, error->text, state->path);
		return true;
	}
	if (fault == STORE_FOREIGN || fault == STORE_CORRUPT) {
		log_warning("leaving %s untouched, and keeping no state: %s", state->path,
			    error->text);
		state->disabled = true;
	} else if (fault == STORE_UNAVAILABLE && !state->complained) {
		log_warning("cannot use state database %s for now: %s", state->path, error->text);
	}
	state->complained = fault == STORE_UNAVAILABLE;
	return false;
}

static void with_store(struct daemon *daemon, bool write,
		       void (*use)(struct daemon *, struct store *, void *), void *context)
{
	struct state *state = daemon->state;

	for (int attempt = 0; attempt < 2 && !state->disabled; attempt++) {
		struct store *store;
		struct error error;
		enum store_fault fault = store_open(state->path, write, &store, &error);

		if (!fault) {
			use(daemon, store, context);
			fault = store_close(store, &error);
		}
		if (!cope(state, fault, &error))
			break;
	}
}

struct model_search {
	const char *name;
	float *weights;
	size_t size;
};

static void find_model(struct daemon *daemon, struct store *store, void *context)
{
	struct model_search *search = context;

	(void)daemon;
	search->weights = store_get_model(store, search->name, &search->size);
}

float *state_get_model(struct daemon *daemon, const char *name, size_t *size)
{
	struct model_search search = { name, NULL, 0 };

	if (daemon->state) {
		pthread_mutex_lock(&daemon->state->lock);
		with_store(daemon, false, find_model, &search);
		pthread_mutex_unlock(&daemon->state->lock);
	}
	*size = search.size;
	return search.weights;
}

static bool is_in_cache_dir(const struct daemon *daemon, const char *path)
{
	return daemon->tier && path_is_within(path, daemon->cache_dir.path);
}

int state_open(struct daemon *daemon, struct error *error)
{
	const char *given = daemon->options.state;
	char path[PATH_MAX];

	if (!strcmp(given, "none"))
		return 0;
	if (*given && resolve_given_path(given, path, error))
		return -1;
	if (!*given &&
	    (!choose_usual_path(daemon->source, path) || path_is_within(path, daemon->mountpoint) ||
	     path_is_within(path, daemon->source) || is_in_cache_dir(daemon, path))) {
		log_warning("the usual place for state is not usable here, so none is kept; see "
			    "state=PATH");
		return 0;
	}
	if (path_is_within(path, daemon->mountpoint))
		return FAIL(error, "state=%s: expected a file outside the mount point", given);
	if (is_in_cache_dir(daemon, path))
		return FAIL(error, "state=%s: expected a file outside cache_dir", given);
	if (!*given)
		make_parents(path);
	if (!(daemon->state = calloc(1, sizeof(*daemon->state))))
		return FAIL(error, "out of memory");
	memcpy(daemon->state->path, path, sizeof(path));
	pthread_mutex_init(&daemon->state->lock, NULL);
	cond_init(&daemon->state->wake);
	with_store(daemon, false, histories_load_paths, NULL);
	return 0;
}

struct restoring {
	struct cache *cache;
	struct warm_plan plan;
	const struct policy_type *type;
	bool same_policy;
};

static bool take_ghosts(void *context, struct policy_note *notes, size_t count)
{
	const struct restoring *restoring = context;

	cache_restore_ghosts(restoring->cache, restoring->type, notes, count);
	return true;
}

static bool take_notes(void *context, struct policy_note *notes, size_t count)
{
	struct restoring *restoring = context;

	for (size_t i = 0; i < count && !restoring->same_policy; i++)
		notes[i].memo = 0;
	return warm_add_notes(&restoring->plan, notes, count);
}

static bool take_file(void *context, const struct store_file *file)
{
	return warm_add_file(&((struct restoring *)context)->plan, file->key, file->path);
}

static void load_notes(struct daemon *daemon, struct store *store, void *context)
{
	struct restoring *restoring = context;
	struct cache_status status;
	char value[64];

	histories_load_blocks(daemon, store);
	cache_status(daemon->cache, &status);
	store_get(store, "block_bytes", value, sizeof(value));
	if (strtoull(value, NULL, 10) != status.config.block_bytes)
		return;
	store_get(store, "policy", value, sizeof(value));
	restoring->type = status.config.policy.type;
	restoring->same_policy = !strcmp(value, restoring->type->name);
	restoring->plan.limit = status.config.size_bytes / status.config.block_bytes;
	if (restoring->same_policy)
		store_each_notes(store, true, take_ghosts, restoring);
	if (!daemon->options.nowarm) {
		store_each_notes(store, false, take_notes, restoring);
		store_each_file(store, take_file, restoring);
	}
}

static int put_file(void *store, uint64_t key, const struct backing_identity *identity,
		    const char *path)
{
	return !store_put_file(
		store, &(struct store_file){ key, identity->inode, identity->birth_ns, path });
}

static int put_notes(void *store, const struct policy_note *notes, size_t count, bool ghosts)
{
	return !store_put_notes(store, notes, count, ghosts);
}

static void save(struct daemon *daemon, struct store *store, void *context)
{
	const struct cache_status *status = context;
	struct policy_choice owner;
	char number[24];
	size_t size;
	float *model = cache_copy_model(daemon->cache, &owner, &size);

	if (model)
		store_put_model(store, owner.type->name, model, size);
	free(model);
	store_set(store, "backing", daemon->source);
	if (daemon->state->has_loaded)
		histories_save(daemon, store);
	if (!daemon->state->restored || !status->counters[COUNTER_cached_bytes])
		return;
	snprintf(number, sizeof(number), "%llu", (unsigned long long)status->config.block_bytes);
	store_set(store, "block_bytes", number);
	store_set(store, "policy", owner.type->name);
	store_clear_blocks(store);
	if (cache_export(daemon->cache, &(struct cache_sink){ put_file, put_notes, store }))
		store_abandon(store, "out of memory");
}

/* The periodic save leaves the disk alone if nothing has happened. */
static void save_locked(struct daemon *daemon, bool always)
{
	struct cache_status status;

	cache_status(daemon->cache, &status);

	uint64_t accesses = status.counters[COUNTER_hits] + status.counters[COUNTER_misses];

	if (always || accesses != daemon->state->saved_accesses || daemon->state->complained)
		with_store(daemon, true, save, &status);
	daemon->state->saved_accesses = accesses;
}

void state_save(struct daemon *daemon)
{
	if (!daemon->state)
		return;
	pthread_mutex_lock(&daemon->state->lock);
	save_locked(daemon, true);
	pthread_mutex_unlock(&daemon->state->lock);
}

static void *keep(void *argument)
{
	struct daemon *daemon = argument;
	struct state *state = daemon->state;
	struct restoring restoring = { .cache = daemon->cache };

	pthread_mutex_lock(&state->lock);
	with_store(daemon, false, load_notes, &restoring);
	state->has_loaded = true;
	pthread_mutex_unlock(&state->lock);
	if (daemon->tier)
		tier_await_index(daemon->tier, NEVER);
	state->restored = warm_run(&restoring.plan, daemon->fs.tree, &state->stopping);
	warm_free(&restoring.plan);

	pthread_mutex_lock(&state->lock);
	for (int64_t due_ns = now_ns() + SAVE_EVERY_NS; !state->stopping;) {
		cond_wait_until(&state->wake, &state->lock, due_ns);
		if (now_ns() >= due_ns) {
			save_locked(daemon, false);
			due_ns = now_ns() + SAVE_EVERY_NS;
		}
	}
	pthread_mutex_unlock(&state->lock);
	return NULL;
}

void state_start(struct daemon *daemon)
{
	if (daemon->state && thread_start(&daemon->state->thread, "state", keep, daemon))
		log_warning("cannot start the thread that keeps state");
}

void state_close(struct daemon *daemon)
{
	struct state *state = daemon->state;

	if (state && state->thread.started) {
		thread_stop(&state->thread, &state->stopping, &state->lock, &state->wake);
		state_save(daemon);
	}
	free(state);
	daemon->state = NULL;
}
