/* Who is behind a request, for the guesses that it leads to. */
#pragma once

#include "fs/fs.h"
#include "tree/fetching.h"

/* fetching_after(), for a request whose process is looked up only if something is being guessed. */
static inline struct path_ticket asker_report(fuse_req_t req, struct sighting *sighting,
					      bool is_good)
{
	const struct fuse_ctx *context = fuse_req_ctx(req);
	struct asker asker = { 0, context->uid, context->gid };

	if (sighting->request.path && is_good)
		asker.pid = processes_identify(&fs_of(req)->processes, context->pid, now_ns()).pid;
	/* A process of another namespace has no number here. */
	asker.pid = asker.pid ? asker.pid : NONE;
	return fetching_after(tree_of(req), sighting, is_good ? &asker : NULL);
}
