/* mlcachesim's main job: every policy at every size on every trace, and a report. */
#pragma once

#include "sim/arguments.h"

int compare_run(const struct arguments *arguments, struct error *error);
