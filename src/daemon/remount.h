/* mount -o remount: changing a mount that another daemon serves. */
#pragma once

#include "daemon/options.h"

/* Sets the mount's flags, and the options that can change. Others are as fstab has them. */
int remount(const struct options *options, struct error *error);
