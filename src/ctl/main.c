/* mlcachectl: the command line. */
#include <getopt.h>
#include <stdlib.h>
#include <string.h>

#include "config.h"
#include "ctl/tool.h"
#include "util/text.h"

enum { EXIT_USAGE = 2 };

static int command_sync(const struct invocation *invocation, struct error *error)
{
	struct mount_entry mount;

	if (mounts_find(invocation->operands[0], &mount, error))
		return -1;
	return client_call(&mount, &(struct call){ .words = { "sync" } }, error);
}

static const struct command {
	const char *name, *usage;
	const char *flags; /* the letters of its long options */
	int least, most;   /* operands */
	int (*run)(const struct invocation *invocation, struct error *error);
	const char *help;
} commands[] = {
	{ "stats", "MOUNT [--json]", "j", 1, 1, command_stats, "Print the cache's statistics." },
	{ "sync", "MOUNT", "", 1, 1, command_sync,
	  "Write everything back, make it durable, and save the state." },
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

/* Returns 0, 1 for --help, or -1. */
static int parse_flags(const struct command *command, int argc, char **argv,
		       struct invocation *invocation, struct error *error)
{
	static const struct option flags[] = { { "help", 0, NULL, 'h' },
					       { "json", 0, NULL, 'j' },
					       { 0 } };

	for (int letter; (letter = getopt_long(argc, argv, ":h", flags, NULL)) != -1;) {
		if (letter == 'h')
			return 1;
		if (!strchr(command->flags, letter))
			return FAIL(error, "bad option '%.64s'; usage: mlcachectl %s %s",
				    argv[optind - 1], command->name, command->usage);
		invocation->json |= letter == 'j';
	}
	invocation->operands = argv + optind;
	invocation->count = argc - optind;
	if (invocation->count < command->least || invocation->count > command->most)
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
