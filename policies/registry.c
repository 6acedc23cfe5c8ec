/* The list of policies. */
#include "policies/registry.h"

#include <string.h>
#include <strings.h>

#include "util/text.h"

#define POLICIES(X)                                                                                \
	X(mlclock)                                                                                 \
	X(lru)                                                                                     \
	X(clock)

#define DECLARE(name) extern const struct policy_type policy_##name;
#define ADDRESS(name) &policy_##name,

POLICIES(DECLARE)

const struct policy_type *const policy_registry[] = { POLICIES(ADDRESS) NULL };

static int choose_variant(const char *text, struct policy_choice *choice, struct error *error)
{
	char allowed[256] = "";

	for (const char *const *name = choice->type->variants; name && *name; name++) {
		if (!strcasecmp(*name, text)) {
			choice->variant = *name;
			return 0;
		}
		text_append_word(allowed, sizeof(allowed), *name);
	}
	return FAIL(error, "policy %s has no variant '%.64s'; it has %s", choice->type->name, text,
		    *allowed ? allowed : "none");
}

int policy_choose(const char *text, unsigned excluded, struct policy_choice *choice,
		  struct error *error)
{
	size_t length = strcspn(text, ":");
	char allowed[512] = "";

	for (const struct policy_type *const *type = policy_registry; *type; type++) {
		if ((*type)->flags & excluded)
			continue;
		if (strlen((*type)->name) == length && !strncasecmp((*type)->name, text, length)) {
			*choice = (struct policy_choice){ *type, NULL };
			return text[length] ? choose_variant(text + length + 1, choice, error) : 0;
		}
		text_append_word(allowed, sizeof(allowed), (*type)->name);
	}
	return FAIL(error, "policy '%.64s' is not one of %s", text, allowed);
}
