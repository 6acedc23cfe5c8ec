/* Each option has a function that weighs its evidence, and says it in a sentence. */
#include "daemon/advising.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "backing/waits.h"
#include "control/message.h"
#include "daemon/tuning.h"
#include "util/memory.h"
#include "util/size.h"
#include "util/text.h"

/* An option is worth its mention for this much waiting, if that is this share of all. */
#define LEAST_WAIT_S 0.2
#define LEAST_SHARE 0.2

/* A read that takes this long would come sooner from a local disk. */
#define SLOW_READ_S 0.001

/* The share of accesses that a cache beyond memory would have to save. */
#define WORTH_A_TIER 0.05

/* The share of a tier's requests that twice the disk must save, and its room beyond the data. */
#define WORTH_MORE_DISK 0.02
#define TIER_MARGIN 1.25

#define TOO_FEW "too few blocks have been asked for to compare others"

enum { TRUST_S = 600, ENOUGH_PAGES = 1024 /* for a forecast of the tier to go by */ };

struct evidence {
	const struct daemon *daemon;
	struct options options;
	struct advice advice;
	struct tier_status tier; /* or zeros */
	double names_s, data_s, writes_s;
	uint64_t reads;
	FILE *out;
};

/* `trade` is "" for an option that keeps every promise. */
__attribute__((format(printf, 4, 5))) static void recommend(const struct evidence *evidence,
							    const char *option, const char *trade,
							    const char *format, ...)
{
	char sentence[512];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(sentence, sizeof(sentence), format, arguments);
	va_end(arguments);
	message_put(evidence->out, "ssss", "option", option, sentence, trade);
}

static bool matters(const struct evidence *evidence, double seconds)
{
	return seconds >= LEAST_WAIT_S &&
	       seconds >= LEAST_SHARE * (evidence->names_s + evidence->data_s + evidence->writes_s);
}

/* Of the wait for data, what a fall in the miss ratio would have saved. */
static double saving_s(const struct evidence *evidence, double from, double to)
{
	return evidence->data_s *
	       ratio_of(from - to, evidence->advice.miss_ratios[0][ADVICE_PRESENT]);
}

struct word {
	char text[96];
};

/* In the largest unit that gives it exactly. */
static struct word size_word(const char *name, uint64_t bytes)
{
	struct word word;
	int power = 1;

	while (power < 4 && bytes % (UINT64_C(1) << 10 * (power + 1)) == 0)
		power++;
	snprintf(word.text, sizeof(word.text), "%s=%llu%c", name,
		 (unsigned long long)(bytes >> 10 * power), "KMGT"[power - 1]);
	return word;
}

static void weigh_policy(const struct evidence *evidence)
{
	const struct advice *advice = &evidence->advice;
	bool changes = advice->enough && (advice->policy || !advice->has_mounted);
	struct policy_name name = policy_name(changes ? &advice->policies[advice->policy]
						      : &evidence->options.cache.policy);
	double before = advice->miss_ratios[0][advice->size],
	       after = advice->miss_ratios[advice->policy][advice->size];
	const char *aside = *evidence->daemon->options.model ? " Leave out model=." : "";
	struct word option;

	snprintf(option.text, sizeof(option.text), "policy=%s", name.text);
	if (!changes)
		recommend(evidence, option.text, "", "As now: %s.",
			  advice->enough ? "no other is seen to miss a point less" : TOO_FEW);
	else if (!advice->has_mounted)
		recommend(evidence, option.text, "",
			  "It misses %.1f %%; the mounted one is too heavy to estimate.%s",
			  100 * after, aside);
	else
		recommend(evidence, option.text, "",
			  "At that size it misses %.1f %% against %s's %.1f %%, which would have "
			  "saved about %.1f s of the wait for data.%s",
			  100 * after, advice->policies[0].type->name, 100 * before,
			  saving_s(evidence, before, after), aside);
}

static void weigh_size(const struct evidence *evidence)
{
	const struct advice *advice = &evidence->advice;
	const struct options *options = &evidence->options;
	bool changes = advice->enough && advice->size != ADVICE_PRESENT;
	struct word option = size_word(
		"size", changes ? MAX(advice->sizes[advice->size] * options->cache.block_bytes, MIB)
				: options->cache.size_bytes);
	double before = advice->miss_ratios[advice->policy][ADVICE_PRESENT],
	       after = advice->miss_ratios[advice->policy][advice->size];

	if (options->size_auto)
		recommend(evidence, "size=auto", "", "As now: it finds its own size.");
	else if (!changes)
		recommend(evidence, option.text, "", "As now: %s.",
			  advice->enough
				  ? "no larger size that fits is seen to miss two points less"
				  : TOO_FEW);
	else if (advice->size > ADVICE_PRESENT)
		recommend(evidence, option.text, "",
			  "With that policy it misses %.1f %% against %.1f %% at the present size, "
			  "which would have saved about %.1f s of the wait for data.",
			  100 * after, 100 * before, saving_s(evidence, before, after));
	else
		recommend(evidence, option.text, "",
			  "Less memory will do: with that policy it misses %.1f %% against %.1f %% "
			  "at the present size.",
			  100 * after, 100 * before);
}

/* Returns whether names are slow, or trusted already. */
static bool weigh_trust(const struct evidence *evidence)
{
	static const char trade[] = "It trades promise 4: others' changes can go unseen for that "
				    "long, or until mlcachectl refresh.";
	const struct delays *delays = &evidence->daemon->fs.delays;
	double ttl_s = evidence->options.trust.ttl_s, asking_s = (double)delays->asking_ns / 1e9;
	char option[64] = "metadata_ttl=forever";

	if (ttl_s <= 1e9)
		snprintf(option, sizeof(option), "metadata_ttl=%.10g", ttl_s > 0 ? ttl_s : TRUST_S);
	if (ttl_s > 0)
		recommend(evidence, option, trade, "As now: callers waited %.1f s for names.",
			  evidence->names_s);
	else if (matters(evidence, asking_s))
		recommend(evidence, option, trade,
			  "Callers waited %.1f s for names that it would keep, and it would have "
			  "saved the %.1f s of that which was for something asked before.",
			  asking_s, (double)delays->again_ns / 1e9);
	return ttl_s > 0 || matters(evidence, asking_s);
}

/* A comma in a path would end the option. */
static void name_tier(const char *directory, char *option)
{
	option = stpcpy(option, "cache_dir=");
	for (; *directory; *option++ = *directory++)
		if (strchr(",\\", *directory))
			*option++ = '\\';
	*option = '\0';
}

static double forecast_miss_ratio(const struct tier_forecast *forecast)
{
	return ratio_of((double)forecast->misses, (double)(forecast->hits + forecast->misses));
}

static bool has_seen_enough(const struct tier_forecast *forecast)
{
	return forecast->hits + forecast->misses >= ENOUGH_PAGES;
}

/* The present size, unless a larger one misses plainly less. NULL if too little has been seen. */
static const struct tier_forecast *best_forecast(const struct tier_status *tier)
{
	const struct tier_forecast *best = &tier->forecasts[TIER_PRESENT];

	if (!has_seen_enough(best))
		return NULL;
	for (const struct tier_forecast *other = best; other < tier->forecasts + TIER_FORECASTS;
	     other++)
		if (has_seen_enough(other) &&
		    forecast_miss_ratio(other) < forecast_miss_ratio(best) - WORTH_MORE_DISK)
			best = other;
	return best;
}

static void weigh_present_tier(const struct evidence *evidence)
{
	const struct tier_forecast *best = best_forecast(&evidence->tier),
				   *present = &evidence->tier.forecasts[TIER_PRESENT];
	bool changes = best && best != present;
	struct word size = size_word("cache_size", changes ? MIN(best->size_bytes, TIER_MOST_BYTES)
							   : evidence->options.tier.size_bytes);
	char option[2 * PATH_MAX + 16];

	name_tier(evidence->options.cache_dir, option);
	recommend(evidence, option, "",
		  "As now: it keeps what memory cannot, and through a restart.");
	if (changes)
		recommend(evidence, size.text, "",
			  "Of what memory misses, it misses %.1f %% against %.1f %% now.",
			  100 * forecast_miss_ratio(best), 100 * forecast_miss_ratio(present));
	else
		recommend(evidence, size.text, "", "As now: %s.",
			  best ? "no larger size is seen to miss two points less" : TOO_FEW);
}

/* A tier that holds everything misses only the first access to each block. */
static void weigh_new_tier(const struct evidence *evidence, bool is_remote)
{
	const struct advice *advice = &evidence->advice;
	const char *home = geteuid() ? getenv("HOME") : NULL;
	double chosen = advice->miss_ratios[advice->policy][advice->size],
	       least = advice->enough ? MIN(advice->first_ratio, chosen) : chosen;
	double footprint_bytes = advice->footprint * (double)evidence->options.cache.block_bytes;
	uint64_t room_bytes = divide_up((uint64_t)(TIER_MARGIN * footprint_bytes), GIB) * GIB;
	struct word size =
		size_word("cache_size",
			  CLAMP(room_bytes, evidence->options.tier.size_bytes, TIER_MOST_BYTES));
	struct size_text footprint = size_text((uint64_t)footprint_bytes);
	char directory[PATH_MAX], option[2 * PATH_MAX + 16];

	if (!matters(evidence, evidence->data_s) ||
	    evidence->data_s < SLOW_READ_S * (double)evidence->reads ||
	    !(is_remote || chosen - least >= WORTH_A_TIER))
		return;
	snprintf(directory, sizeof(directory), "%s/%smlcachefs-%08x", home ? home : "/var/cache",
		 home ? "." : "", (unsigned)hash_text(evidence->daemon->source));
	name_tier(directory, option);
	recommend(evidence, option, "",
		  "On a fast local disk it would have saved about %.1f s of the %.1f s wait for "
		  "data, and up to all of it after a restart.",
		  saving_s(evidence, chosen, least), evidence->data_s);
	recommend(evidence, size.text, "", "It holds all that was asked for, which is about %s.",
		  footprint.text);
}

static void weigh_writeback(const struct evidence *evidence)
{
	double closing_s = (double)evidence->daemon->fs.delays.closing_ns / 1e9;
	unsigned mode = evidence->options.cache.writeback;
	static const char trade[] = "It trades promise 2: a closed file is not yet in the backing, "
				    "until mlcachectl sync or umount.";

	if (mode == WRITEBACK_THROUGH)
		recommend(evidence, "writeback=through", "",
			  "As now: callers waited %.1f s for writes.", evidence->writes_s);
	else if (mode == WRITEBACK_LAZY)
		recommend(evidence, "writeback=lazy", trade,
			  "As now: callers waited %.1f s to close files.", closing_s);
	else if (matters(evidence, closing_s) &&
		 node_trusts(evidence->daemon->fs.tree->root, TRUST_ANY_ORDER))
		recommend(evidence, "writeback=lazy", trade,
			  "Callers waited %.1f s to close files, which it would have done in the "
			  "background.",
			  closing_s);
}

static void put_estimates(const struct evidence *evidence)
{
	const struct advice *advice = &evidence->advice;
	const struct tier_forecast *forecasts = evidence->tier.forecasts;

	for (size_t policy = 0; policy < advice->policy_count; policy++) {
		struct policy_name name = policy_name(&advice->policies[policy]);

		for (size_t size = 0; size < ADVICE_SIZES; size++)
			message_put(evidence->out, "ssufuu", "estimate", name.text,
				    advice->sizes[size] * evidence->options.cache.block_bytes,
				    advice->miss_ratios[policy][size],
				    (uint64_t)(advice->has_mounted && !policy &&
					       size == ADVICE_PRESENT),
				    (uint64_t)(advice->enough && policy == advice->policy &&
					       size == advice->size));
	}
	message_put(evidence->out, "suu", "seen", advice->accesses, advice->sampled);
	for (size_t i = 0; i < TIER_FORECASTS; i++)
		if (has_seen_enough(&forecasts[i]))
			message_put(evidence->out, "sufuu", "forecast", forecasts[i].size_bytes,
				    forecast_miss_ratio(&forecasts[i]),
				    (uint64_t)(i == TIER_PRESENT),
				    (uint64_t)(&forecasts[i] == best_forecast(&evidence->tier)));
}

void advising_reply(struct daemon *daemon, FILE *out)
{
	struct evidence evidence = { .daemon = daemon,
				     .names_s = (double)waits_total_ns(WAIT_METADATA) / 1e9,
				     .data_s = (double)waits_total_ns(WAIT_READ) / 1e9,
				     .writes_s = (double)waits_total_ns(WAIT_WRITE) / 1e9,
				     .out = out };
	struct cache_status status;

	tuning_get(daemon, &evidence.options);
	if (daemon->tier)
		evidence.tier = tier_status(daemon->tier);
	cache_status(daemon->cache, &status);
	evidence.reads = status.counters[COUNTER_backing_reads];

	/* Programs need memory too. */
	uint64_t most_bytes =
		status.counters[COUNTER_cached_bytes] + memory_state().available_bytes / 2;

	evidence.advice =
		observer_advise(daemon->fs.observer, most_bytes / status.config.block_bytes);
	put_estimates(&evidence);
	message_put(out, "sfff", "waits", evidence.names_s, evidence.data_s, evidence.writes_s);
	weigh_policy(&evidence);
	weigh_size(&evidence);
	if (daemon->options.fs.direct_io)
		recommend(&evidence, "direct_io", "",
			  "As now: the estimates count on the policy seeing every access.");

	bool is_remote = weigh_trust(&evidence);

	if (*evidence.options.cache_dir)
		weigh_present_tier(&evidence);
	else
		weigh_new_tier(&evidence, is_remote);
	weigh_writeback(&evidence);
}
