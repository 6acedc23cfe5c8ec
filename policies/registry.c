/* The list of policies. */
#include "policies/registry.h"

#include <string.h>
#include <strings.h>

#include "config.h"
#include "util/text.h"

#define POLICIES(X)                                                                                \
	X(mlclock)                                                                                 \
	X(hazard)                                                                                  \
	X(fifo)                                                                                    \
	X(lru)                                                                                     \
	X(lfu)                                                                                     \
	X(clock)                                                                                   \
	X(spclock)                                                                                 \
	X(arc)                                                                                     \
	X(lirs)                                                                                    \
	X(dlirs)                                                                                   \
	X(lrfu)                                                                                    \
	X(frd)                                                                                     \
	X(acme)                                                                                    \
	X(lecar)                                                                                   \
	X(cacheus)                                                                                 \
	X(s3fifo)                                                                                  \
	X(sieve)                                                                                   \
	X(random)                                                                                  \
	X(lecar_opt)                                                                               \
	X(mlcache)                                                                                 \
	X(tree)                                                                                    \
	WITH_BLAS(X(catcher) X(mlp) X(mlp2) X(cnn))                                                \
	X(opt)

#ifdef HAVE_BLAS
#define WITH_BLAS(policies) policies
#else
#define WITH_BLAS(policies)
#endif

#define DECLARE(name) extern const struct policy_type policy_##name;
#define ADDRESS(name) &policy_##name,

POLICIES(DECLARE)

const struct policy_type *const policy_registry[] = { POLICIES(ADDRESS) NULL };

struct policy_name policy_name(const struct policy_choice *choice)
{
	struct policy_name name;

	snprintf(name.text, sizeof(name.text), "%s%s%s", choice->type->name,
		 choice->variant ? ":" : "", choice->variant ? choice->variant : "");
	return name;
}

void policy_print_list(FILE *out, unsigned excluded)
{
	for (const struct policy_type *const *type = policy_registry; *type; type++)
		if (!((*type)->flags & excluded))
			fprintf(out, "  %-10s %s\n", (*type)->name, (*type)->summary);
}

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
