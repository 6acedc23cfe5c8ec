/* The end of `mlcachectl advise`: one line of options, and the evidence for each. */
#pragma once

#include <limits.h>

#include "control/message.h"

enum { RECIPE_OPTIONS = 12 };

/* Zeroed is empty. */
struct recipe {
	double names_s, data_s, writes_s;
	struct recipe_option {
		char text[2 * PATH_MAX], evidence[512], trade[128];
	} options[RECIPE_OPTIONS];
	size_t count;
};

/* Takes the replies that concern it. */
void recipe_receive(struct recipe *recipe, const struct message *reply);
void recipe_print(const struct recipe *recipe);

/* Members of an object, each after a comma. */
void recipe_print_json(const struct recipe *recipe);
