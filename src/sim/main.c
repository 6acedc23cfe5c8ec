/* mlcachesim: choosing the command. */
#include <stdlib.h>

#include "config.h"
#include "sim/changepoints.h"
#include "sim/compare.h"
#include "sim/train.h"
#include "util/progress.h"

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
	case SIM_TRAIN:
		return train_run(arguments, error);
	case SIM_CHANGEPOINTS:
#ifdef HAVE_BLAS
		return changepoints_run(arguments, error);
#else
		return FAIL(error, "changepoints: this mlcachesim was built --without-blas");
#endif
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
