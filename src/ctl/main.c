/* mlcachectl: the command line. */
#include <getopt.h>
#include <stdlib.h>
#include <string.h>

#include "config.h"
#include "ctl/tool.h"
#include "util/size.h"
#include "util/text.h"

enum { EXIT_USAGE = 2 };

static const struct command {
	const char *name, *usage;
	const char *flags; /* the letters of its long options */
	int least, most;   /* operands */
	command_function *run;
	const char *help;
} commands[] = {
	{ "stats",
	  "[MOUNT] [--json | --prometheus] [--by process|file] [--interval SECONDS [--count N]]",
	  "jpbic", 0, 1, command_stats,
	  "Print the cache's statistics. With no mount, list the mounts." },
	{ "top", "[MOUNT] [--interval SECONDS] [--count N]", "ic", 0, 1, command_top,
	  "Watch the hit ratio, and the busiest files and processes. q quits." },
	{ "advise", "MOUNT [--json]", "j", 1, 1, command_advise,
	  "Recommend options, with the evidence for each." },
	{ "sync", "MOUNT", "", 1, 1, command_sync,
	  "Write everything back, make it durable, and save the state." },
	{ "unmount", "MOUNT", "", 1, 1, command_unmount,
	  "Write everything back, unmount, and wait for the daemon to finish." },
	{ "resize", "MOUNT SIZE", "", 2, 2, command_resize,
	  "Change the cache's size, keeping the best blocks." },
	{ "set", "MOUNT OPTION=VALUE...", "", 2, INT_MAX, command_set,
	  "Change the policy and tunables, keeping the cached data." },
	{ "warm", "PATH... [--json]", "j", 1, INT_MAX, command_warm,
	  "Read files, and the files in directories, into the cache." },
	{ "pin", "PATH... [--json] | --list [MOUNT] [--json]", "jl", 1, INT_MAX, command_pin,
	  "Bring files and trees into cache_dir, and keep them there." },
	{ "unpin", "PATH...", "", 1, INT_MAX, command_unpin, "Let them go again." },
	{ "drop", "[PATH...] [--json]", "j", 0, INT_MAX, command_drop,
	  "Drop data from memory, but never what is unwritten." },
	{ "refresh", "PATH... [--json]", "j", 1, INT_MAX, command_refresh,
	  "Look at the backing again, for all that is trusted below these paths." },
	{ "record", "MOUNT FILE [--seconds SECONDS] [--json]", "sj", 2, 2, command_record,
	  "Write a trace for mlcachesim, with no names in it, until interrupted." },
	{ "state", "FILE [--json]", "j", 1, 1, command_state,
	  "Say what a state database or a model file holds." },
};

static void print_help(const struct command *only)
{
	if (!only)
		puts("Usage: mlcachectl COMMAND ...\nSee and steer a mounted mlcachefs.\n");
	for (const struct command *command = commands; command < commands + COUNT_OF(commands);
	     command++)
		if (!only || command == only)
			printf("%smlcachectl %s %s\n    %s\n", only ? "Usage: " : "", command->name,
			       command->usage, command->help);
}

static int take_flag(int letter, const char *value, struct invocation *invocation,
		     struct error *error)
{
	double *seconds = letter == 'i' ? &invocation->interval_s : &invocation->seconds;

	invocation->json |= letter == 'j';
	invocation->list |= letter == 'l';
	invocation->prometheus |= letter == 'p';
	if (letter == 'b' && strcmp(invocation->by = value, "process") != 0 &&
	    strcmp(value, "file") != 0)
		return FAIL(error, "--by %.64s: expected process or file", value);
	if (letter == 'c' && (!parse_count(value, &invocation->reports) || !invocation->reports))
		return FAIL(error, "--count %.64s: expected a whole number above 0", value);
	if (strchr("is", letter) &&
	    (!parse_real(value, seconds) || *seconds < 0.01 || *seconds > 1e6))
		return FAIL(error, "--%s %.64s: expected seconds, from 0.01 to 1000000",
			    letter == 'i' ? "interval" : "seconds", value);
	if (invocation->json + invocation->prometheus > 1 ||
	    !!invocation->by + invocation->prometheus + (invocation->interval_s > 0) > 1)
		return FAIL(error,
			    "--prometheus goes with no other option, nor --by with --interval");
	return 0;
}

/* Returns 0, 1 for --help, or -1. */
static int parse_flags(const struct command *command, int argc, char **argv,
		       struct invocation *invocation, struct error *error)
{
	static const struct option flags[] = { { "help", 0, NULL, 'h' },
					       { "json", 0, NULL, 'j' },
					       { "prometheus", 0, NULL, 'p' },
					       { "by", 1, NULL, 'b' },
					       { "interval", 1, NULL, 'i' },
					       { "count", 1, NULL, 'c' },
					       { "seconds", 1, NULL, 's' },
					       { "list", 0, NULL, 'l' },
					       { 0 } };

	for (int letter; (letter = getopt_long(argc, argv, ":h", flags, NULL)) != -1;) {
		if (letter == 'h')
			return 1;
		if (!strchr(command->flags, letter))
			return FAIL(error, "bad option near '%.64s'; usage: mlcachectl %s %s",
				    argv[optind - 1], command->name, command->usage);
		if (take_flag(letter, optarg, invocation, error))
			return -1;
	}
	invocation->operands = argv + optind;
	invocation->count = argc - optind;
	if (invocation->list
		    ? invocation->count > 1
		    : invocation->count < command->least || invocation->count > command->most)
		return FAIL(error, "usage: mlcachectl %s %s", command->name, command->usage);
	return 0;
}

static int run(const struct command *command, int argc, char **argv)
{
	struct invocation invocation = { 0 };
	struct error error = { "cannot write the output" };
	int parsed = parse_flags(command, argc, argv, &invocation, &error);

	if (parsed > 0)
		print_help(command);
	if (parsed > 0 || (!parsed && !command->run(&invocation, &error) && !fflush(stdout)))
		return EXIT_SUCCESS;
	log_error("%s", error.text);
	return parsed ? EXIT_USAGE : EXIT_FAILURE;
}

int main(int argc, char **argv)
{
	const char *word = argc > 1 ? argv[1] : "";
	char known[256] = "";

	if (!strcmp(word, "--help") || !strcmp(word, "-h") || !strcmp(word, "help")) {
		print_help(NULL);
		return EXIT_SUCCESS;
	}
	if (!strcmp(word, "--version") || !strcmp(word, "-V")) {
		puts("mlcachectl " PACKAGE_VERSION);
		return EXIT_SUCCESS;
	}
	for (const struct command *command = commands; command < commands + COUNT_OF(commands);
	     command++) {
		if (!strcmp(word, command->name))
			return run(command, argc - 1, argv + 1);
		text_append_word(known, sizeof(known), command->name);
	}
	log_error("%s%.64s%sexpected one of %s; see --help", *word ? "unknown command '" : "", word,
		  *word ? "'; " : "", known);
	return EXIT_USAGE;
}
