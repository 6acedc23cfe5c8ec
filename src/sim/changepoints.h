/* mlcachesim changepoints: where the best cache size changes, and whether an LSTM can tell. */
#pragma once

#include "sim/arguments.h"

int changepoints_run(const struct arguments *arguments, struct error *error);
