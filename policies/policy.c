/* The bookkeeping that is the same for every policy. */
#include "policies/policy.h"

#include <math.h>
#include <string.h>

struct policy *policy_create(const struct policy_type *type, const struct policy_config *config)
{
	struct arena arena = { 0 };
	struct policy *policy = arena_alloc(&arena, 1, type->size);

	if (!policy)
		return NULL;
	*policy = (struct policy){ .type = type, .config = *config, .arena = arena, .random = 1 };
	ARENA_NEW(&policy->arena, policy->frames, config->frames);
	type->init(policy);
	if (policy->arena.failed) {
		policy_destroy(policy);
		return NULL;
	}
	return policy;
}

void policy_destroy(struct policy *policy)
{
	if (policy)
		arena_free(&policy->arena);
}

struct policy *policy_create_part(struct policy *policy, const struct policy_type *type,
				  const uint16_t *pins)
{
	struct policy *part = policy_create(
		type, &(struct policy_config){ .frames = policy->config.frames, .pins = pins });

	if (part)
		arena_absorb(&policy->arena, &part->arena);
	policy->arena.failed |= !part;
	return part;
}

void policy_study(struct policy *policy)
{
	policy->wants_study = false;
	for (enum policy_study step = STUDY_GATHER; step <= STUDY_PUBLISH; step++)
		policy->type->study(policy, step);
}

void policy_dirty(struct policy *policy, uint32_t frame, uint64_t address)
{
	if (policy->frames[frame].dirty)
		return;
	policy->frames[frame].dirty = true;
	if (policy->type->dirtied)
		policy->type->dirtied(policy, frame, address);
}

void policy_clean(struct policy *policy, uint32_t frame)
{
	if (!policy->frames[frame].dirty)
		return;
	policy->frames[frame].dirty = false;
	if (policy->type->cleaned)
		policy->type->cleaned(policy, frame);
}

void policy_hit(struct policy *policy, uint32_t frame, const struct policy_access *access)
{
	struct policy_frame *state = &policy->frames[frame];

	policy->now++;
	policy->type->hit(policy, frame, access);
	state->last = policy->now;
	state->uses += state->uses < UINT32_MAX - 1;
	if (access->write)
		policy_dirty(policy, frame, access->address);
}

void policy_miss(struct policy *policy, const struct policy_access *access)
{
	policy->now++;
	if (policy->type->miss)
		policy->type->miss(policy, access);
}

uint32_t policy_evict(struct policy *policy)
{
	uint32_t frame = policy->resident ? policy->type->evict(policy) : NONE;

	if (frame != NONE) {
		policy->frames[frame].resident = false;
		policy->resident--;
	}
	return frame;
}

static void occupy(struct policy *policy, uint32_t frame, uint64_t key)
{
	policy->frames[frame] = (struct policy_frame){ key, policy->now, .resident = true };
	policy->resident++;
}

void policy_insert(struct policy *policy, uint32_t frame, const struct policy_access *access)
{
	occupy(policy, frame, access->key);
	policy->type->insert(policy, frame, access);
	if (access->write)
		policy_dirty(policy, frame, access->address);
}

bool policy_declines(struct policy *policy, uint32_t frame)
{
	if (!policy->type->declines || !policy->type->declines(policy, frame))
		return false;
	policy->frames[frame].resident = false;
	policy->resident--;
	return true;
}

void policy_drop(struct policy *policy, uint32_t frame)
{
	policy->type->drop(policy, frame);
	policy->frames[frame].resident = false;
	policy->resident--;
}

struct policy_note policy_describe(struct policy *policy, uint32_t frame)
{
	const struct policy_frame *state = &policy->frames[frame];
	struct policy_note note = {
		.key = state->key,
		.uses = state->uses,
		.age = MIN(policy->now - state->last, UINT32_MAX),
	};

	/* Often used and lately used, for a policy that has no better idea. */
	note.score = (1.0f + bit_length(note.uses)) / (1 + (float)note.age / policy->config.frames);
	if (policy->type->describe)
		policy->type->describe(policy, frame, &note);
	return note;
}

bool policy_describe_ghost(struct policy *policy, uint32_t slot, struct policy_note *note)
{
	*note = (struct policy_note){ 0 };
	return slot < policy->ghost_slots && policy->type->describe_ghost(policy, slot, note);
}

void policy_restore(struct policy *policy, uint32_t frame, const struct policy_note *note)
{
	struct policy_access access = { .key = note->key, .blocks = 1, .unwatched = true };

	if (frame == NONE) {
		if (policy->type->restore)
			policy->type->restore(policy, NONE, note);
		return;
	}
	if (policy->type->restore) {
		occupy(policy, frame, note->key);
		policy->type->restore(policy, frame, note);
	} else {
		/* A block that had been reused is replayed as one that has. */
		policy_miss(policy, &access);
		policy_insert(policy, frame, &access);
		if (note->uses)
			policy_hit(policy, frame, &access);
	}
	policy->frames[frame].uses = MIN(note->uses, UINT32_MAX - 1);
}

bool policy_load_model(struct policy *policy, const float *model, size_t size)
{
	if (!size || size != policy->model_size)
		return false;
	for (size_t i = 0; i < size; i++)
		if (!isfinite(model[i]))
			return false;
	if (policy->type->accepts && !policy->type->accepts(policy, model))
		return false;
	memcpy(policy->model, model, size * sizeof(*model));
	return true;
}

bool policy_inherit_model(struct policy *policy, const float *model, size_t size)
{
	bool is_loaded = policy_load_model(policy, model, size);

	if (is_loaded && policy->type->inherit)
		policy->type->inherit(policy);
	return is_loaded;
}

bool policy_accepts_weights(const struct policy *policy, const float *model)
{
	bool valid = true;

	for (size_t i = 0; i < policy->model_size; i++)
		valid &= model[i] > 1e-9f && model[i] <= 1;
	return valid;
}

uint32_t policy_ghost_count(const struct policy *policy, double default_ratio)
{
	double ratio = policy->config.ghost_ratio > 0 ? policy->config.ghost_ratio : default_ratio;

	return MAX((uint32_t)(ratio * policy->config.frames), 1);
}

float policy_learning_rate(const struct policy *policy, float default_rate)
{
	return policy->config.learning_rate > 0 ? policy->config.learning_rate : default_rate;
}

bool policy_is_variant(const struct policy *policy, const char *variant)
{
	return policy->config.variant && !strcmp(policy->config.variant, variant);
}
