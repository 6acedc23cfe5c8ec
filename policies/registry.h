/* Every policy, by name. */
#pragma once

#include <stdio.h>

#include "policies/policy.h"

/* Those that other code builds on. */
extern const struct policy_type policy_fifo, policy_lru, policy_lfu, policy_arc, policy_opt,
	policy_random, policy_hazard, policy_s3fifo;

/* NULL-terminated. */
extern const struct policy_type *const policy_registry[];

struct policy_choice {
	const struct policy_type *type;
	const char *variant; /* or NULL */
};

struct policy_name {
	char text[48];
};

/* As policy_choose() reads it. */
struct policy_name policy_name(const struct policy_choice *choice);

/* For --help: a line on each policy that has none of the `excluded` flags. */
void policy_print_list(FILE *out, unsigned excluded);

/*
 * Looks up "name" or "name:variant", in any letter case, among the policies that have none of
 * the `excluded` flags. The error lists what is allowed.
 */
int policy_choose(const char *text, unsigned excluded, struct policy_choice *choice,
		  struct error *error);
