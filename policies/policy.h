/*
 * A replacement policy: it decides which block leaves, and its host moves the data. The daemon
 * and the simulator are the two hosts, and call it alike:
 *
 *	a hit		policy_hit()
 *	a miss		policy_miss(), policy_evict() while there is no free frame, policy_insert()
 *
 * A policy does no I/O, takes no lock and allocates only in init(); the host serialises calls.
 * It must also cope with what a real cache does:
 *
 *  - A miss may go no further, and evict() may come at any time, even when there is room.
 *  - A pinned frame must not be the victim.
 *  - A block may be dropped (truncate, unlink), or cleaned while it stays.
 *  - Two blocks may, rarely, share a key.
 *
 * It never sees a block that was read ahead until somebody asks for it, which is then a miss.
 * It is never resized: the host makes a new one and carries the model and the notes across.
 *
 * To add a policy, write one file that defines a policy_type, and name it in registry.c and
 * Makefile.am. lru.c is the shortest example; parts/ has the lists and queues to build from.
 */
#pragma once

#include "util/arena.h"
#include "util/list.h"
#include "util/log.h"

#define POLICY_NEVER UINT64_MAX
#define POLICY_MAX_FRAMES (UINT32_C(1) << 28)

/* One block of one request. */
struct policy_access {
	uint64_t key;	   /* the block; neighbours in a file have neighbouring keys */
	uint64_t address;  /* its place in disk order, in blocks; set for writes */
	uint64_t next_use; /* for POLICY_CLAIRVOYANT: when it is next asked for, or POLICY_NEVER */
	uint32_t index, blocks;	      /* its place in the request, and the request's length */
	uint32_t file, kind, program; /* hashes, or 0 where the host does not know */
	uint8_t partial; /* 1: the request starts inside the block; 2: it ends inside */
	bool write;
	bool unwatched; /* serve it, but learn nothing from it */
};

/* What is kept for every frame on every policy's behalf. */
struct policy_frame {
	uint64_t key;
	uint64_t last; /* `now` at its latest access */
	uint32_t uses; /* hits since it came in */
	bool resident, dirty;
};

/* What is worth carrying about one block to another instance, now or after a remount. */
struct policy_note {
	uint64_t key;
	float score; /* higher is more worth keeping */
	uint32_t uses;
	uint32_t age;  /* accesses since its latest */
	uint32_t memo; /* the policy's own; 0 if another policy wrote the note */
};

struct policy_config {
	uint32_t frames;
	const uint16_t *pins; /* per frame, owned by the host; NULL if it never pins */
	double learning_rate; /* 0 for the policy's own */
	double ghost_ratio;   /* ghosts per frame; 0 for the policy's own */
	const char *variant;  /* one of the type's variants, or NULL */
	bool miniature; /* it sees a sample of the blocks, and must keep its fixed tables small */
};

/* The start of every policy's own struct. */
struct policy {
	const struct policy_type *type;
	struct policy_config config;
	struct arena arena;
	struct policy_frame *frames;
	uint32_t resident;
	uint64_t now;	 /* accesses so far */
	uint64_t random; /* seeded alike every time, so that runs repeat */

	/* Set by a policy that learns. The first `shown` numbers mean something to people. */
	float *model;
	size_t model_size, shown;
	uint32_t ghost_slots; /* see describe_ghost() */
	double loss_sum;
	uint64_t loss_count;
	bool wants_study;
};

enum policy_flags {
	POLICY_CLAIRVOYANT = 1, /* needs next_use, so it cannot be mounted */
	POLICY_TRAINED = 2,	/* needs a model that was trained beforehand; it is an imitator */
	POLICY_HEAVY = 4,	/* too large or slow to run in miniature */
};

enum policy_study { STUDY_GATHER, STUDY_WORK, STUDY_PUBLISH };

struct policy_type {
	const char *name, *summary;
	const char *const *variants; /* NULL-terminated; chosen as name:variant */
	unsigned flags;
	size_t size; /* of its struct, which arrives zeroed */

	/* Allocates from policy->arena. If the arena has failed, it must touch none of that. */
	void (*init)(struct policy *policy);
	/* policy->frames[frame] still describes the previous access. */
	void (*hit)(struct policy *policy, uint32_t frame, const struct policy_access *access);
	void (*insert)(struct policy *policy, uint32_t frame, const struct policy_access *access);
	/* Chooses an unpinned frame and forgets it. NONE only if all are pinned. */
	uint32_t (*evict)(struct policy *policy);
	/* Forgets a frame whose block has ceased to exist. */
	void (*drop)(struct policy *policy, uint32_t frame);

	/* The rest are optional. */
	void (*miss)(struct policy *policy, const struct policy_access *access);
	/*
	 * For a host that pays to admit a block, just after insert() into a full cache: if it is
	 * worth no more than the next victim, forgets it as evict() would, and returns true.
	 */
	bool (*declines)(struct policy *policy, uint32_t frame);
	/* A resident frame has become dirty, or clean. */
	void (*dirtied)(struct policy *policy, uint32_t frame, uint64_t address);
	void (*cleaned)(struct policy *policy, uint32_t frame);
	/* Improves on the default score, and adds a memo. */
	void (*describe)(struct policy *policy, uint32_t frame, struct policy_note *note);
	/* Describes the ghost in a slot below ghost_slots; false if the slot is empty. */
	bool (*describe_ghost)(struct policy *policy, uint32_t slot, struct policy_note *note);
	/* Takes a note back: into a frame, in place of insert(), or as a ghost if that is NONE. */
	void (*restore)(struct policy *policy, uint32_t frame, const struct policy_note *note);
	/* Whether a model of the right size, all finite, is also safe to use. */
	bool (*accepts)(const struct policy *policy, const float *model);
	/* A model has come from another run, whose workload may have been another. */
	void (*inherit)(struct policy *policy);
	/*
	 * Training too slow for a request, asked for with wants_study. The host runs the three
	 * steps in order; STUDY_WORK may overlap any other call, so it touches nothing they do.
	 */
	void (*study)(struct policy *policy, enum policy_study step);
};

/* NULL if there is no memory. */
struct policy *policy_create(const struct policy_type *type, const struct policy_config *config);
void policy_destroy(struct policy *policy);

/* Runs the three steps of study() at once, for a host with no thread to spare. */
void policy_study(struct policy *policy);

void policy_hit(struct policy *policy, uint32_t frame, const struct policy_access *access);
void policy_miss(struct policy *policy, const struct policy_access *access);
uint32_t policy_evict(struct policy *policy);
void policy_insert(struct policy *policy, uint32_t frame, const struct policy_access *access);
bool policy_declines(struct policy *policy, uint32_t frame);
void policy_drop(struct policy *policy, uint32_t frame);

/* A write does this by itself; these are for changes that are not accesses. */
void policy_dirty(struct policy *policy, uint32_t frame, uint64_t address);
void policy_clean(struct policy *policy, uint32_t frame);

struct policy_note policy_describe(struct policy *policy, uint32_t frame);
bool policy_describe_ghost(struct policy *policy, uint32_t slot, struct policy_note *note);
void policy_restore(struct policy *policy, uint32_t frame, const struct policy_note *note);

/* False, and no change, if the model has the wrong size or holds a NaN or an infinity. */
bool policy_load_model(struct policy *policy, const float *model, size_t size);

/* The same, for one that has been saved. */
bool policy_inherit_model(struct policy *policy, const float *model, size_t size);

/* For policies. */

/* An `accepts` for a model that is its experts' weights: each above 0, and at most 1. */
bool policy_accepts_weights(const struct policy *policy, const float *model);

static inline bool policy_is_pinned(const struct policy *policy, uint32_t frame)
{
	return policy->config.pins && policy->config.pins[frame];
}

/* The oldest unpinned frame of a list, or NONE. */
static inline uint32_t policy_oldest(const struct policy *policy, const struct list *list,
				     const struct link *links)
{
	list_for_each(frame, list, links)
		if (!policy_is_pinned(policy, frame))
			return frame;
	return NONE;
}

/* The same, removed from the list. */
static inline uint32_t policy_take_oldest(const struct policy *policy, struct list *list,
					  struct link *links)
{
	uint32_t frame = policy_oldest(policy, list, links);

	if (frame != NONE)
		list_remove(list, links, frame);
	return frame;
}

static inline void policy_add_loss(struct policy *policy, double loss)
{
	policy->loss_sum += loss;
	policy->loss_count++;
}

/* Another policy of the same size, which is freed with this one. On failure, so has its arena. */
struct policy *policy_create_part(struct policy *policy, const struct policy_type *type,
				  const uint16_t *pins);

/* How many ghosts to keep, and how fast to learn, given the policy's own defaults. */
uint32_t policy_ghost_count(const struct policy *policy, double default_ratio);
float policy_learning_rate(const struct policy *policy, float default_rate);
bool policy_is_variant(const struct policy *policy, const char *variant);
