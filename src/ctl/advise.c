/* mlcachectl advise. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "ctl/recipe.h"
#include "ctl/tool.h"
#include "util/size.h"
#include "util/text.h"

enum { MAX_ESTIMATES = 64, MAX_FORECASTS = 8 };

struct estimate {
	char policy[48];
	uint64_t size_bytes;
	double miss_ratio;
};

/* Estimates come by policy, and then by size. */
struct answer {
	struct estimate estimates[MAX_ESTIMATES];
	size_t count;
	const struct estimate *present, *recommended;
	uint64_t accesses, sampled;
	struct estimate forecasts[MAX_FORECASTS]; /* of the tier, smallest first */
	size_t forecast_count;
	const struct estimate *present_tier, *best_tier;
	struct recipe recipe;
};

static int receive(void *context, const struct message *reply)
{
	struct answer *answer = context;

	recipe_receive(&answer->recipe, reply);
	if (message_is(reply, "estimate", 5) && answer->count < MAX_ESTIMATES) {
		struct estimate *estimate = &answer->estimates[answer->count++];

		*estimate = (struct estimate){ "", message_number(reply, 2),
					       strtod(reply->fields[3], NULL) };
		snprintf(estimate->policy, sizeof(estimate->policy), "%s", reply->fields[1]);
		answer->present = message_number(reply, 4) ? estimate : answer->present;
		answer->recommended = message_number(reply, 5) ? estimate : answer->recommended;
	}
	if (message_is(reply, "forecast", 4) && answer->forecast_count < MAX_FORECASTS) {
		struct estimate *forecast = &answer->forecasts[answer->forecast_count++];

		*forecast = (struct estimate){ "", message_number(reply, 1),
					       strtod(reply->fields[2], NULL) };
		answer->present_tier = message_number(reply, 3) ? forecast : answer->present_tier;
		answer->best_tier = message_number(reply, 4) ? forecast : answer->best_tier;
	}
	if (message_is(reply, "seen", 2)) {
		answer->accesses = message_number(reply, 1);
		answer->sampled = message_number(reply, 2);
	}
	return 0;
}

static void word_recommendation(const struct answer *answer, char *text, size_t size)
{
	const struct estimate *best = answer->recommended, *present = answer->present;

	if (!best) {
		snprintf(text, size,
			 "Too little seen to advise: %" PRIu64
			 " accesses so far. Run the workload for longer.",
			 answer->accesses);
		return;
	}

	struct size_text bytes = size_text(best->size_bytes);
	int length = snprintf(
		text, size, "Recommendation: %s policy=%s,size=%s, which misses about %.1f %%",
		best == present ? "keep" : "use", best->policy, bytes.text, 100 * best->miss_ratio);

	if (present && best != present)
		snprintf(text + length, size - length, " against %.1f %% now.",
			 100 * present->miss_ratio);
	else
		snprintf(text + length, size - length,
			 present ? "." : ". The mounted policy is too heavy to estimate.");
}

static void print_tier_json(const struct answer *answer)
{
	fputs(",\n \"tier_estimates\": [", stdout);
	for (size_t i = 0; i < answer->forecast_count; i++)
		printf("%s{\"size_bytes\": %" PRIu64 ", \"miss_ratio\": %.4f}", i ? ", " : "",
		       answer->forecasts[i].size_bytes, answer->forecasts[i].miss_ratio);
	if (answer->best_tier)
		printf("], \"recommended_cache_size\": %" PRIu64, answer->best_tier->size_bytes);
	else
		fputs("], \"recommended_cache_size\": null", stdout);
}

static void print_tier(const struct answer *answer)
{
	const struct estimate *best = answer->best_tier;
	struct size_text size;

	if (!best)
		return;
	puts("Of what memory misses, the tier is expected to miss:");
	for (const struct estimate *forecast = answer->forecasts;
	     forecast < answer->forecasts + answer->forecast_count; forecast++) {
		size = size_text(forecast->size_bytes);
		printf("  cache_size=%-6s %5.1f %%%s\n", size.text, 100 * forecast->miss_ratio,
		       forecast == answer->present_tier ? "*" : "");
	}
	size = size_text(best->size_bytes);
	printf("For the tier: %s cache_size=%s.\n", best == answer->present_tier ? "keep" : "use",
	       size.text);
}

static void print_estimate(const struct estimate *estimate)
{
	fputs("{\"policy\": ", stdout);
	text_put_json(stdout, estimate->policy);
	printf(", \"size_bytes\": %" PRIu64 ", \"miss_ratio\": %.4f}", estimate->size_bytes,
	       estimate->miss_ratio);
}

static void print_json(const struct answer *answer, const char *recommendation)
{
	printf("{\"accesses\": %" PRIu64 ", \"sampled\": %" PRIu64
	       ", \"enough\": %s, \"estimates\": [",
	       answer->accesses, answer->sampled, answer->recommended ? "true" : "false");
	for (size_t i = 0; answer->recommended && i < answer->count; i++) {
		fputs(i ? ",\n " : "\n ", stdout);
		print_estimate(&answer->estimates[i]);
	}
	fputs("],\n \"recommended\": ", stdout);
	if (answer->recommended)
		print_estimate(answer->recommended);
	printf("%s, \"recommendation\": ", answer->recommended ? "" : "null");
	text_put_json(stdout, recommendation);
	print_tier_json(answer);
	recipe_print_json(&answer->recipe);
	puts("}");
}

static void print_table(const struct answer *answer)
{
	const struct estimate *first = answer->estimates, *end = first + answer->count;

	printf("Expected miss ratio, from %" PRIu64 " of %" PRIu64 " accesses (* is now):\n%-12s",
	       answer->sampled, answer->accesses, "size");
	for (const struct estimate *estimate = first;
	     estimate < end && !strcmp(estimate->policy, first->policy); estimate++) {
		struct size_text size = size_text(estimate->size_bytes);

		printf(" %8s ", size.text);
	}
	for (const struct estimate *estimate = first; estimate < end; estimate++) {
		if (estimate == first || strcmp(estimate->policy, estimate[-1].policy) != 0)
			printf("\n%-12s", estimate->policy);
		printf(" %6.1f %%%c", 100 * estimate->miss_ratio,
		       estimate == answer->present ? '*' : ' ');
	}
	putchar('\n');
}

int command_advise(const struct invocation *invocation, struct error *error)
{
	struct answer answer = { 0 };
	struct mount_entry mount;
	char recommendation[256];

	if (invocation_mount(invocation, &mount, error) ||
	    client_call(&mount, &(struct call){ { "advise" }, CALL_BRIEF_S, receive, &answer },
			error))
		return -1;
	word_recommendation(&answer, recommendation, sizeof(recommendation));
	if (invocation->json) {
		print_json(&answer, recommendation);
		return 0;
	}
	if (answer.recommended)
		print_table(&answer);
	print_tier(&answer);
	puts(recommendation);
	recipe_print(&answer.recipe);
	return 0;
}
