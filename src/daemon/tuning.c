/* Taking options to the running cache and its observer. */
#include "daemon/tuning.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "cache/learned.h"
#include "config.h"
#include "daemon/state.h"
#include "fs/notices.h"
#include "insight/predictor.h"
#include "store/models.h"
#include "tree/fetching.h"
#include "tree/saving.h"
#include "util/memory.h"
#include "util/size.h"

/* size=auto leaves this share of the memory free, and backs off while tasks stall for more. */
#define RESERVE 0.15
#define STALLED_PERCENT 10
#define BACK_OFF_NS (5 * NS_PER_S)

struct tuning {
	pthread_mutex_t lock; /* guards the options here, and comes before every other */
	struct options options;
	int64_t backed_off_ns;
	struct arena arena;
	struct predictor predictor;
};

static bool follow(struct daemon *daemon)
{
	const struct options *options = &daemon->tuning->options;
	uint64_t block_bytes = options->cache.block_bytes;
	struct observer_plan plan = { options->cache.policy,
				      options->cache.size_bytes / block_bytes, 0, 0 };

	if (options->size_auto) {
		plan.least_blocks = options->size_min_bytes / block_bytes;
		plan.most_blocks = options->size_max_bytes / block_bytes;
	}
	return observer_follow(daemon->fs.observer, &plan);
}

/* What the cache could have, with what it has now, before `reserve` of the memory is all that is
 * left. */
static double affordable_bytes(struct daemon *daemon, const struct memory_state *memory,
			       double reserve)
{
	struct cache_status status;

	cache_status(daemon->cache, &status);
	return (double)status.counters[COUNTER_cached_bytes] +
	       ((double)memory->available_bytes - reserve * (double)memory->total_bytes) / 1.1;
}

/* Pressure wins over the wish. It shrinks when a third of the reserve is gone. */
static uint64_t size_to_have(struct daemon *daemon, uint64_t wish_bytes)
{
	struct tuning *tuning = daemon->tuning;
	struct memory_state memory = memory_state();
	double present = (double)tuning->options.cache.size_bytes,
	       most = affordable_bytes(daemon, &memory, RESERVE);
	bool stalled = memory.stalled_percent > STALLED_PERCENT;

	if (stalled && now_ns() > tuning->backed_off_ns + BACK_OFF_NS) {
		tuning->backed_off_ns = now_ns();
		most = MIN(most, 0.75 * present);
	} else if (affordable_bytes(daemon, &memory, RESERVE * 2 / 3) >= present &&
		   (stalled || most < MIN(1.2 * present, (double)wish_bytes))) {
		most = present;
	}
	return (uint64_t)MAX(MIN(most, (double)wish_bytes), (double)tuning->options.size_min_bytes);
}

static void resize(void *context, uint64_t blocks)
{
	struct daemon *daemon = context;
	struct tuning *tuning = daemon->tuning;

	pthread_mutex_lock(&tuning->lock);

	struct cache_config config = tuning->options.cache;

	config.size_bytes = size_to_have(daemon, blocks * config.block_bytes);
	if (tuning->options.size_auto && config.size_bytes != tuning->options.cache.size_bytes &&
	    !cache_reconfigure(daemon->cache, &config, NULL, 0)) {
		tuning->options.cache = config;
		follow(daemon);
	}
	pthread_mutex_unlock(&tuning->lock);
}

#ifdef HAVE_BLAS
static bool has_changed(void *daemon, const struct window_request *latest)
{
	struct predictor *predictor = &((struct daemon *)daemon)->tuning->predictor;

	predictor_show(predictor, latest + WINDOW_REQUESTS, window_longest_age(latest));
	return predictor_logit(predictor, false) > 0;
}

static int load_predictor(struct tuning *tuning, struct observer_hooks *hooks, struct error *error)
{
	struct predictor *predictor = &tuning->predictor;
	const char *path = tuning->options.resize_model;
	struct model model;

	if (model_load(path, PREDICTOR_STATELESS, &model, error))
		return -1;

	/* Its size tells which of the two shapes it has. */
	bool fits = false;

	for (int is_papers = 0; is_papers < 2 && !fits; is_papers++)
		fits = predictor_init(predictor, &tuning->arena, is_papers) &&
		       model.size == predictor->net.weight_count;

	for (size_t i = 0; fits && i < model.size; i++)
		fits = isfinite(predictor->weights[i] = model.weights[i]);
	free(model.weights);
	hooks->has_changed = has_changed;
	return fits ? 0 : FAIL(error, "resize_model=%s: the model is damaged", path);
}
#else
static int load_predictor(struct tuning *tuning, struct observer_hooks *hooks, struct error *error)
{
	(void)tuning, (void)hooks;
	return FAIL(error, "resize_model: this mlcachefs was built --without-blas");
}
#endif

/* A policy that is new to the cache starts from model=FILE, or else from the state database. */
static int reconfigure(struct daemon *daemon, const struct options *options, bool is_new,
		       struct error *error)
{
	const struct policy_type *type = options->cache.policy.type;
	struct model model = { 0 };

	if (*options->model && model_load(options->model, type->name, &model, error))
		return -1;
	if (is_new && !model.weights)
		model.weights = state_get_model(daemon, type->name, &model.size);

	bool required = *options->model || (is_new && type->flags & POLICY_TRAINED);
	int result = required && !model.weights ? -ENOENT
						: cache_reconfigure(daemon->cache, &options->cache,
								    model.weights, model.size);

	free(model.weights);
	if (result == -EINVAL && !required) {
		log_warning("the saved model of %s is not usable; it starts afresh", type->name);
		result = cache_reconfigure(daemon->cache, &options->cache, NULL, 0);
	}
	if (result == -ENOENT)
		return FAIL(error, "policy %s needs model=FILE; make one with mlcachesim train",
			    type->name);
	if (result == -EINVAL)
		return FAIL(error,
			    "the model does not fit policy %s, or is damaged; see model=FILE",
			    type->name);
	return result ? FAIL(error, "nothing was changed: %s", strerror(-result)) : 0;
}

int tuning_start(struct daemon *daemon, struct error *error)
{
	struct observer_hooks hooks = { .resize = resize, .context = daemon };
	struct tuning *tuning = daemon->tuning = calloc(1, sizeof(*tuning));

	if (!tuning)
		return FAIL(error, "out of memory");
	pthread_mutex_init(&tuning->lock, NULL);
	tuning->options = daemon->options;
	processes_init(&daemon->fs.processes);
	processes_set_filter(&daemon->fs.processes, daemon->options.learn);
	if (reconfigure(daemon, &daemon->options, true, error) ||
	    (*daemon->options.resize_model && load_predictor(tuning, &hooks, error)))
		return -1;
	daemon->fs.observer =
		observer_create(bit_length(daemon->options.cache.block_bytes) - 1, &hooks);
	trays_init(&daemon->fs.trays, daemon->fs.observer, &daemon->fs.processes);
	pthread_mutex_lock(&tuning->lock);

	bool good = daemon->fs.observer && follow(daemon);

	pthread_mutex_unlock(&tuning->lock);
	return good ? 0 : FAIL(error, "out of memory");
}

void tuning_get(struct daemon *daemon, struct options *options)
{
	pthread_mutex_lock(&daemon->tuning->lock);
	*options = daemon->tuning->options;
	pthread_mutex_unlock(&daemon->tuning->lock);
}

void tuning_stop(struct daemon *daemon)
{
	observer_destroy(daemon->fs.observer);
	if (daemon->tuning)
		arena_free(&daemon->tuning->arena);
	free(daemon->tuning);
}

/* The kernel was promised what was left of the old trust, and has to give back what it has. */
static void set_trust(struct daemon *daemon, const struct options *old,
		      const struct options *options)
{
	struct refresh_listener listener = notices_listener(&daemon->fs);

	if (options->trust.ttl_s < old->trust.ttl_s) {
		/* With the least of trust, nothing is trusted and yet every name is still there. */
		trust_configure(daemon->fs.tree,
				&(struct trust_config){ MAX(options->trust.ttl_s, 1e-6),
							old->trust.size_bytes },
				options->fs.attr_timeout_s);
		if (refresh_expire_all(daemon->fs.tree, &listener))
			log_warning("no memory to take names back from the kernel");
	}
	trust_configure(daemon->fs.tree, &options->trust, options->fs.attr_timeout_s);
	saving_follow_trust(daemon->fs.tree);
	notices_prune(&daemon->fs);
}

static int set_locked(struct daemon *daemon, const char *list, struct error *error)
{
	const struct options *old = &daemon->tuning->options;
	struct options options = *old;
	struct memory_state memory = memory_state();
	double most = affordable_bytes(daemon, &memory, 0);

	*options.model = '\0';
	options.tier_option = NULL;
	options.is_mounted = true;
	if (options_apply(&options, list, error) || options_check(&options, error))
		return -1;
	if (options.cache.size_bytes > old->cache.size_bytes &&
	    (double)options.cache.size_bytes > most) {
		struct size_text size = size_text(options.cache.size_bytes),
				 room = size_text((uint64_t)MAX(most, 0));

		return FAIL(error, "size=%s: there is free memory for only %s", size.text,
			    room.text);
	}

	bool is_new = options.cache.policy.type != old->cache.policy.type;

	bool changes_tier = options.tier_option && daemon->tier;

	if (changes_tier && tier_reconfigure(daemon->tier, &options.tier, error))
		return -1;
	if (is_new)
		state_save(daemon);
	if (reconfigure(daemon, &options, is_new, error)) {
		if (changes_tier)
			tier_reconfigure(daemon->tier, &old->tier, &(struct error){ "" });
		return -1;
	}
	set_trust(daemon, old, &options);
	fetching_enable(daemon->fs.tree, options.cache.prefetches);
	daemon->fs.keeps_atime = options.fs.noatime;
	daemon->tuning->options = options;
	processes_set_filter(&daemon->fs.processes, options.learn);
	if (!follow(daemon))
		log_warning("no memory for advice, or for size=auto");
	log_info("set %s", list);
	return 0;
}

int tuning_set(struct daemon *daemon, const char *list, struct error *error)
{
	pthread_mutex_lock(&daemon->tuning->lock);

	int result = set_locked(daemon, list, error);

	pthread_mutex_unlock(&daemon->tuning->lock);
	return result;
}
