/* What may lie where, and whose cache_dir is. */
#include "daemon/places.h"

#include <errno.h>
#include <string.h>

#include "control/mounts.h"
#include "util/text.h"

static int explain(const char *role, const char *given, int result, struct error *error)
{
	if (!result || result == -ENOTDIR)
		return result ? FAIL(error, "%s %s: not a directory", role, given) : 0;
	if (result == -ENOTCONN)
		return FAIL(error,
			    "%s %s is a stale mount whose daemon has died; clear it with: "
			    "fusermount3 -uz %s",
			    role, given, given);
	return FAIL(error, "%s %s: %s; expected a directory", role, given, strerror(-result));
}

static int check_mountpoint(struct daemon *daemon, struct error *error)
{
	const char *given = daemon->options.mountpoint;
	struct mount_entry existing;

	if (explain("mount point", given, backing_find_directory(given, daemon->mountpoint), error))
		return -1;
	if (strcmp(daemon->mountpoint, daemon->source) != 0 &&
	    path_is_within(daemon->mountpoint, daemon->source))
		return FAIL(error,
			    "mount point %s lies inside the backing directory; expected one "
			    "outside it, or the backing directory itself",
			    daemon->mountpoint);
	if (!mounts_find(daemon->mountpoint, &existing, error) &&
	    !strcmp(existing.mountpoint, daemon->mountpoint))
		return FAIL(
			error,
			"mlcachefs is already mounted on %s; unmount it with: fusermount3 -u %s",
			daemon->mountpoint, daemon->mountpoint);
	return 0;
}

static int find_cache_dir(const struct daemon *daemon, char *path, struct error *error)
{
	const char *given = daemon->options.cache_dir;
	int result = backing_guess_path(given, path);

	if (result)
		return FAIL(error, "cache_dir=%s: %s", given, strerror(-result));
	if (path_is_within(path, daemon->mountpoint) || path_is_within(path, daemon->source))
		return FAIL(error,
			    "cache_dir=%s lies inside the %s; expected a directory on a local disk",
			    given,
			    path_is_within(path, daemon->source) ? "backing directory"
								 : "mount point");
	return 0;
}

/* Sets `is_absent` if the tier knows the backing, and that is not there. */
static int recognise(struct daemon *daemon, int found, struct error *error)
{
	const struct tier_directory *directory = &daemon->cache_dir;
	struct backing_origin known, *now = &daemon->origin;

	backing_origin_find(daemon->source, now);
	if (!backing_origin_unpack(&known, directory->origin, directory->origin_bytes))
		return 0;

	enum origin_match match = backing_origin_compare(&known, now);

	if (match == ORIGIN_OTHER)
		return FAIL(error,
			    "cache_dir=%s belongs to another backing, %s on %s (%s); expected one "
			    "of its own, or remove it",
			    directory->path, known.path, known.source, known.type);
	daemon->is_absent = match == ORIGIN_ABSENT || backing_may_be_gone(found);
	if (daemon->is_absent)
		*now = known;
	return 0;
}

static int attach(struct daemon *daemon, struct error *error)
{
	bool any_order = daemon->options.any_order;
	int result = daemon->is_absent
			     ? backing_attach_absent(&daemon->backing, &daemon->origin, any_order,
						     &daemon->root)
			     : backing_attach(&daemon->backing, daemon->source, any_order);

	if (!result && !daemon->is_absent)
		result = backing_stat(daemon->backing.root_fd, "", &daemon->root);
	return result ? FAIL(error, "backing directory %s: %s", daemon->source, strerror(-result))
		      : 0;
}

int places_settle(struct daemon *daemon, struct error *error)
{
	const char *given = daemon->options.backing;
	char path[PATH_MAX], packed[sizeof(daemon->origin)];
	bool has_tier = *daemon->options.cache_dir;
	int found = backing_find_directory(given, daemon->source);

	daemon->cache_dir.fd = -1;
	if (found && (!has_tier || backing_guess_path(given, daemon->source)))
		return explain("backing directory", given, found, error);
	if (check_mountpoint(daemon, error) || (has_tier && find_cache_dir(daemon, path, error)))
		return -1;
	/* A backing that is absent needs a tier that has seen it, so none is made for it. */
	if (has_tier && (!found || !backing_find_directory(path, packed)) &&
	    (tier_directory_claim(&daemon->cache_dir, path, error) ||
	     recognise(daemon, found, error)))
		return -1;
	if ((!daemon->is_absent && explain("backing directory", given, found, error)) ||
	    attach(daemon, error))
		return -1;
	if (has_tier)
		tier_directory_adopt(&daemon->cache_dir, packed,
				     backing_origin_pack(&daemon->origin, packed));
	return 0;
}
