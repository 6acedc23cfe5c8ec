/* mlcachesim: choosing the command. */
#include <stdlib.h>

#include "config.h"
#include "sim/compare.h"
#include "sim/progress.h"

enum { EXIT_USAGE = 2 };

static int run(const struct arguments *arguments, struct error *error)
{
	switch (arguments->command) {
	case SIM_HELP:
		arguments_print_help(stdout);
		return 0;
	case SIM_VERSION:
		puts("mlcachesim " PACKAGE_VERSION);
		return 0;
	default:
		return compare_run(arguments, error);
	}
}

int main(int argc, char **argv)
{
	static struct arguments arguments;
	struct error error;
	int status = arguments_parse(&arguments, argc, argv, &error) ? EXIT_USAGE
		     : run(&arguments, &error)			     ? EXIT_FAILURE
								     : EXIT_SUCCESS;

	progress_clear();
	if (status)
		log_error("%s", error.text);
	return status;
}
