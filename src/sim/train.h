/* mlcachesim train: teaching a policy to imitate Belady. */
#pragma once

#include "sim/arguments.h"

int train_run(const struct arguments *arguments, struct error *error);
