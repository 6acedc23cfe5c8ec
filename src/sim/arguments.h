/* mlcachesim's command line. */
#pragma once

#include "sim/replay.h"
#include "util/report.h"

enum { MAX_POLICIES = 64, MAX_SIZES = 256 };
enum sim_command { SIM_REPLAY, SIM_TRAIN, SIM_CHANGEPOINTS, SIM_HELP, SIM_VERSION };
enum plot_kind { PLOT_SIZE, PLOT_HITS, PLOT_LOSS, PLOT_WRITES };

struct cache_size {
	enum { IN_BYTES, IN_BLOCKS, IN_SHARE } unit;
	uint64_t count;
	double share;
};

struct arguments {
	enum sim_command command;
	struct policy_choice policies[MAX_POLICIES];
	struct cache_size sizes[MAX_SIZES];
	size_t policy_count, size_count;
	struct cache_size tier_size; /* all zero for none */
	struct policy_choice tier_policy;
	enum prefetch_mode prefetch;
	struct reader_options reading;
	enum report_format output;
	enum plot_kind plot_kind;
	const char *plot, *model, *save_model;
	double from, to, learning_rate, ghost_ratio;
	uint64_t jobs;
	unsigned is_papers; /* the change point model */
	int epochs;	    /* -1 for the command's own number */
	char **traces;
	int trace_count;
};

static inline bool arguments_have_tier(const struct arguments *arguments)
{
	return arguments->tier_size.count || arguments->tier_size.share > 0;
}

int arguments_parse(struct arguments *arguments, int argc, char **argv, struct error *error);
void arguments_print_help(FILE *out);

/* The number of blocks that a size comes to for this trace. */
int cache_size_blocks(const struct cache_size *size, const struct trace *trace, uint32_t *blocks,
		      struct error *error);
