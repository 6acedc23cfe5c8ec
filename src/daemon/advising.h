/* The reply to `mlcachectl advise`: the estimates, and the options that the evidence speaks for. */
#pragma once

#include <stdio.h>

#include "daemon/daemon.h"

void advising_reply(struct daemon *daemon, FILE *out);
