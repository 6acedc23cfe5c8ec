/* Every policy, by name. */
#pragma once

#include "policies/policy.h"

/* NULL-terminated. */
extern const struct policy_type *const policy_registry[];

struct policy_choice {
	const struct policy_type *type;
	const char *variant; /* or NULL */
};

/*
 * Looks up "name" or "name:variant", in any letter case, among the policies that have none of
 * the `excluded` flags. The error lists what is allowed.
 */
int policy_choose(const char *text, unsigned excluded, struct policy_choice *choice,
		  struct error *error);
