/* What a request tells the policy and the counters, block by block. */
#include "cache/access.h"
#include "cache/frames.h"

struct access access_span(const struct cache *cache, const struct cache_request *request)
{
	uint64_t first = request->offset >> cache->block_shift;
	uint64_t end = ((request->offset + request->bytes - 1) >> cache->block_shift) + 1;

	return (struct access){
		.request = request,
		.first = first,
		.end = end,
		.facts = { .blocks = end - first,
			   .file = request->file->key >> 32,
			   .program = request->caller.program,
			   .unwatched = request->caller.unwatched },
	};
}

struct access access_begin(const struct cache *cache, const struct cache_request *request,
			   bool write)
{
	struct access access = access_span(cache, request);

	access.facts.kind = request->file->kind;
	access.facts.write = write;
	return access;
}

void access_aim(struct access *access, uint64_t block, uint64_t block_bytes)
{
	const struct cache_request *request = access->request;
	uint64_t mask = block_bytes - 1;
	struct policy_access *facts = &access->facts;

	facts->key = request->file->key + block;
	facts->index = block - access->first;
	facts->partial = (block == access->first && request->offset & mask) |
			 (block + 1 == access->end && (request->offset + request->bytes) & mask)
				 << 1;
}

static void aim(const struct cache *cache, struct access *access, uint64_t block)
{
	access_aim(access, block, cache->config.block_bytes);
	if (access->facts.write)
		access->facts.address = file_address(cache, access->request->file, block);
}

void access_found(struct cache *cache, struct access *access, uint32_t frame)
{
	uint8_t flags = cache->frames->at[frame].flags;

	aim(cache, access, cache->frames->at[frame].block);
	if (flags & FRAME_AHEAD) {
		access->misses++;
		COUNT(cache, readahead_hits, 1);
	} else {
		access->hits++;
	}
	if (!(flags & (FRAME_AHEAD | FRAME_DOOMED))) {
		policy_hit(cache->policy, frame, &access->facts);
		return;
	}
	frame_reprieve(cache, frame, true);
	cache->frames->at[frame].owner = access->request->caller.pid;
	policy_miss(cache->policy, &access->facts);
	policy_insert(cache->policy, frame, &access->facts);
	if (flags & FRAME_DIRTY)
		policy_dirty(cache->policy, frame, cache->frames->nodes[frame].key);
}

/* A frame for the block, FILLING but not yet pinned; or NONE. */
uint32_t access_missing(struct cache *cache, struct access *access, uint64_t block)
{
	aim(cache, access, block);
	policy_miss(cache->policy, &access->facts);

	uint32_t frame = frame_take(cache);

	/* A write with no frame comes again; a read goes round the cache. */
	access->misses += frame != NONE || !access->facts.write;
	if (frame == NONE)
		return NONE;
	frame_attach(cache, frame, access->request->file, block);
	cache->frames->at[frame].flags = FRAME_FILLING;
	cache->frames->at[frame].owner = access->request->caller.pid;
	policy_insert(cache->policy, frame, &access->facts);
	return frame;
}

void access_end(struct cache *cache, const struct access *access)
{
	COUNT(cache, hits, access->hits);
	COUNT(cache, misses, access->misses);
	access->request->file->hits += access->hits;
	access->request->file->misses += access->misses;
	if (access->request->tally)
		*access->request->tally =
			(struct cache_tally){ access->request->file->key, access->request->bytes,
					      access->hits, access->misses };
	if (cache->policy->wants_study)
		pthread_cond_signal(&cache->tutor_wake);
}
