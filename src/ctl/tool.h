/* mlcachectl's commands. Each returns 0, or -1 with the reason. */
#pragma once

#include "ctl/client.h"

struct invocation {
	char **operands;
	int count;
	bool json;
};

int command_stats(const struct invocation *invocation, struct error *error);
