/* One table drives parsing and --help. */
#include "sim/arguments.h"

#include <getopt.h>
#include <inttypes.h>
#include <string.h>
#include <strings.h>

#include "util/size.h"
#include "util/thread.h"

static const struct flag {
	const char *name;
	int code;
	const char *form, *help;
} flags[] = {
	{ "policy", 'p', "NAME,...", "policies, or all (mlclock,lru,arc,opt)" },
	{ "size", 's', "SIZE,...", "cache sizes: 64M, or 1% of the footprint (1%,10%)" },
	{ "blocks", 'b', "COUNT,...", "cache sizes in blocks" },
	{ "prefetch", 'a', "none|sequential|learned", "what to fetch ahead (none)" },
	{ "tier-size", 't', "SIZE", "a disk tier behind each cache, as cache_size" },
	{ "tier-policy", 'y', "NAME", "its policy (hazard)" },
	{ "block-size", 'B', "SIZE", "the unit of caching (4K)" },
	{ "format", 'f', "NAME", "the trace's format, in place of detecting it" },
	{ "unit", 'u', "BYTES", "what the trace's addresses count" },
	{ "from", 'F', "PERCENT", "start this far into the trace (0%)" },
	{ "to", 'T', "PERCENT", "stop this far into it (100%)" },
	{ "model", 'm', "FILE", "a state database to start from, or to train into" },
	{ "epochs", 'e', "COUNT", "passes of training (3)" },
	{ "inputs", 'i', "reuse|paper", "what changepoints learns from (reuse)" },
	{ "save-model", 'S', "FILE", "put what was learned into one" },
	{ "learning-rate", 'l', "RATE", "in place of each policy's own" },
	{ "ghost", 'g', "RATIO", "evicted blocks remembered per cached one" },
	{ "output", 'o', "table|csv|json", "how to print the results (table)" },
	{ "plot", 'P', "FILE.svg", "draw a plot too, with gnuplot" },
	{ "plot-kind", 'k', "size|hits|loss|writes", "what it shows (size)" },
	{ "jobs", 'j', "COUNT", "replays at once (one for each core)" },
	{ "help", 'h', NULL, "print this" },
	{ "version", 'V', NULL, "print the version" },
};

static int add_policy(struct arguments *arguments, const char *name, struct error *error)
{
	if (!strcasecmp(name, "all")) {
		for (const struct policy_type *const *type = policy_registry; *type; type++)
			if (!((*type)->flags & POLICY_TRAINED) &&
			    arguments->policy_count < MAX_POLICIES)
				arguments->policies[arguments->policy_count++] =
					(struct policy_choice){ *type, NULL };
		return 0;
	}
	if (arguments->policy_count == MAX_POLICIES)
		return FAIL(error, "--policy: the limit is %d policies", MAX_POLICIES);
	return policy_choose(name, 0, &arguments->policies[arguments->policy_count++], error);
}

static int read_size(const char *flag, const char *text, struct cache_size *read,
		     struct error *error)
{
	bool in_blocks = !strcmp(flag, "blocks");
	struct cache_size size = { .unit = in_blocks	       ? IN_BLOCKS
					   : strchr(text, '%') ? IN_SHARE
							       : IN_BYTES };

	if (in_blocks && (!parse_count(text, &size.count) || !size.count))
		return FAIL(error, "--blocks %.64s: expected a whole number above 0", text);
	if (size.unit == IN_SHARE ? !parse_share(text, &size.share) || size.share <= 0
				  : !in_blocks && (!parse_size(text, &size.count) || !size.count))
		return FAIL(error,
			    "--%s %.64s: expected bytes, such as 64M, or a share of the "
			    "footprint, such as 1%%",
			    flag, text);
	*read = size;
	return 0;
}

static int add_size(struct arguments *arguments, const char *text, bool in_blocks,
		    struct error *error)
{
	if (arguments->size_count == MAX_SIZES)
		return FAIL(error, "the limit is %d sizes", MAX_SIZES);
	return read_size(in_blocks ? "blocks" : "size", text,
			 &arguments->sizes[arguments->size_count++], error);
}

static int add_list(struct arguments *arguments, int code, const char *list, struct error *error)
{
	do {
		char word[128];
		size_t length = strcspn(list += strspn(list, " "), ",");

		snprintf(word, sizeof(word), "%.*s", (int)MIN(length, sizeof(word) - 1), list);
		if (code == 'p' ? add_policy(arguments, word, error)
				: add_size(arguments, word, code == 'b', error))
			return -1;
		list += length;
	} while (*list++);
	return 0;
}

static const char *const plot_kinds[] = { "size", "hits", "loss", "writes", NULL };
static const char *const input_kinds[] = { "reuse", "paper", NULL };
static const char *const prefetch_modes[] = { "none", "sequential", "learned", NULL };

static bool parse_choice(const char *text, const char *const *names, unsigned *choice)
{
	for (*choice = 0; names[*choice]; ++*choice)
		if (!strcasecmp(text, names[*choice]))
			return true;
	return false;
}

static bool is_within(double value, double most)
{
	return value > 0 && value <= most;
}

/* Returns what the value should have been, or NULL. */
static const char *set_value(struct arguments *arguments, int code, const char *value)
{
	struct reader_options *reading = &arguments->reading;
	double *edge = code == 'F' ? &arguments->from : &arguments->to;

	switch (code) {
	case 'B':
	case 'u': {
		uint64_t *bytes = code == 'B' ? &reading->block_bytes : &reading->unit;

		return parse_size(value, bytes) && is_within((double)*bytes, GIB)
			       ? NULL
			       : "a size from 1 to 1G";
	}
	case 'F':
	case 'T':
		return parse_share(value, edge) && *edge <= 1 ? NULL : "a share from 0% to 100%";
	case 'l':
		return parse_real(value, &arguments->learning_rate) &&
				       is_within(arguments->learning_rate, 1)
			       ? NULL
			       : "a number above 0, up to 1";
	case 'g':
		return parse_real(value, &arguments->ghost_ratio) &&
				       is_within(arguments->ghost_ratio, 4)
			       ? NULL
			       : "a number above 0, up to 4";
	case 'j':
		return parse_count(value, &arguments->jobs) &&
				       is_within((double)arguments->jobs, 256)
			       ? NULL
			       : "a number from 1 to 256";
	case 'e': {
		uint64_t count = 0;
		bool good = parse_count(value, &count) && count <= 1000;

		arguments->epochs = (int)count;
		return good ? NULL : "a number from 0 to 1000";
	}
	case 'o':
		return report_parse_format(value, &arguments->output) ? NULL : "table, csv or json";
	case 'a':
		return parse_choice(value, prefetch_modes, &arguments->prefetch)
			       ? NULL
			       : "none, sequential or learned";
	case 'i':
		return parse_choice(value, input_kinds, &arguments->is_papers) ? NULL
									       : "reuse or paper";
	case 'k':
		return parse_choice(value, plot_kinds, &arguments->plot_kind)
			       ? NULL
			       : "size, hits, loss or writes";
	case 'P':
		arguments->plot = value;
		return strlen(value) > 4 && !strcasecmp(value + strlen(value) - 4, ".svg")
			       ? NULL
			       : "a name that ends in .svg";
	default:
		*(code == 'm' ? &arguments->model : &arguments->save_model) = value;
		return *value ? NULL : "a file";
	}
}

static int apply(struct arguments *arguments, const struct flag *flag, const char *value,
		 struct error *error)
{
	if (strchr("psb", flag->code))
		return add_list(arguments, flag->code, value, error);
	if (flag->code == 't')
		return read_size(flag->name, value, &arguments->tier_size, error);
	if (flag->code == 'y')
		return policy_choose(value, POLICY_CLAIRVOYANT | POLICY_TRAINED,
				     &arguments->tier_policy, error);
	if (flag->code == 'f')
		return (arguments->reading.format = format_find(value, error)) ? 0 : -1;

	const char *expected = set_value(arguments, flag->code, value);

	return expected ? FAIL(error, "--%s %.64s: expected %s", flag->name, value, expected) : 0;
}

static int finish(struct arguments *arguments, struct error *error)
{
	if (!arguments->trace_count)
		return FAIL(error, "expected a trace, or - for standard input; see --help");
	if (arguments->from >= arguments->to)
		return FAIL(error, "--from must come before --to");
	if (arguments->command != SIM_REPLAY && arguments->trace_count > 1)
		return FAIL(error, "this command takes one trace");
	if (arguments->tier_policy.type && !arguments_have_tier(arguments))
		return FAIL(error, "--tier-policy needs --tier-size");
	if (arguments_have_tier(arguments) && arguments->reading.block_bytes % PAGE_BYTES)
		return FAIL(error, "--tier-size needs a --block-size that is a multiple of 4K");
	if (!arguments->tier_policy.type)
		arguments->tier_policy.type = &policy_hazard;
	if (arguments->command == SIM_TRAIN) {
		if (arguments->policy_count != 1 ||
		    !(arguments->policies[0].type->flags & POLICY_TRAINED))
			return FAIL(error, "train needs one --policy that is trained beforehand: "
					   "tree, mlp, mlp2 or cnn");
		if (!arguments->model || arguments->size_count > 1)
			return FAIL(error, "train needs --model FILE, and takes one size");
		return arguments->size_count ? 0 : add_list(arguments, 's', "1%", error);
	}
	if (!arguments->policy_count && add_list(arguments, 'p', "mlclock,lru,arc,opt", error))
		return -1;
	if (!arguments->size_count && add_list(arguments, 's', "1%,10%", error))
		return -1;
	if (arguments->save_model && (arguments->size_count > 1 || arguments->trace_count > 1))
		return FAIL(error, "--save-model needs one trace and one size");
	return 0;
}

int arguments_parse(struct arguments *arguments, int argc, char **argv, struct error *error)
{
	struct option options[COUNT_OF(flags) + 1] = { 0 };

	*arguments = (struct arguments){
		.reading.block_bytes = 4 * KIB, .to = 1, .jobs = cpu_count(), .epochs = -1
	};
	for (size_t i = 0; i < COUNT_OF(flags); i++)
		options[i] = (struct option){ flags[i].name, flags[i].form != NULL, NULL,
					      flags[i].code };
	for (int code, index = 0; (code = getopt_long(argc, argv, ":hV", options, &index)) != -1;) {
		if (code == 'h' || code == 'V') {
			arguments->command = code == 'h' ? SIM_HELP : SIM_VERSION;
			return 0;
		}
		if (code == '?' || code == ':')
			return FAIL(error, "option '%.64s' %s; see --help", argv[optind - 1],
				    code == ':' ? "needs a value" : "is unknown");
		if (apply(arguments, &flags[index], optarg, error))
			return -1;
	}
	if (optind < argc &&
	    (!strcmp(argv[optind], "train") || !strcmp(argv[optind], "changepoints")))
		arguments->command = *argv[optind++] == 't' ? SIM_TRAIN : SIM_CHANGEPOINTS;
	arguments->traces = argv + optind;
	arguments->trace_count = argc - optind;
	return finish(arguments, error);
}

int cache_size_blocks(const struct cache_size *size, const struct trace *trace, uint32_t *blocks,
		      struct error *error)
{
	uint64_t whole = size->unit == IN_BYTES ? size->count / trace->block_bytes : size->count;
	/* The nudge keeps 29 % of 100 from rounding down to 28. */
	double count = size->unit == IN_SHARE
			       ? MAX(size->share * (double)trace->footprint + 1e-6, 1)
			       : (double)whole;

	if (count < 1)
		return FAIL(error,
			    "--size %" PRIu64
			    " is less than one block; for a count of blocks use --blocks",
			    size->count);
	if (count > POLICY_MAX_FRAMES)
		return FAIL(error, "a cache of %.0f blocks is beyond the limit of %u", count,
			    POLICY_MAX_FRAMES);
	*blocks = (uint32_t)count;
	return 0;
}

void arguments_print_help(FILE *out)
{
	fputs("Usage: mlcachesim [OPTION...] TRACE...\n"
	      "       mlcachesim train --policy NAME --model FILE [OPTION...] TRACE\n"
	      "       mlcachesim changepoints [--model FILE] [--plot FILE.svg] [OPTION...] TRACE\n"
	      "Replay block traces through mlcachefs's policies. A TRACE may be compressed, or - "
	      "for\n"
	      "standard input.\n\n",
	      out);
	for (const struct flag *flag = flags; flag < flags + COUNT_OF(flags); flag++) {
		int width = fprintf(out, "  --%s %s", flag->name, flag->form ? flag->form : "");

		fprintf(out, "%*s%s\n", 37 - width, "", flag->help);
	}
	fputs("\nFormats:\n ", out);
	for (const struct format *format = format_table; format->name; format++)
		fprintf(out, " %s", format->name);
	fputs("\n\nPolicies:\n", out);
	policy_print_list(out, 0);
}
