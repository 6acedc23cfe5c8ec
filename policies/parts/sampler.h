/* The methods shared by policies that draw frames at random. */
#pragma once

#include "policies/policy.h"

struct sampler_policy {
	struct policy base;
	uint32_t *members, *places;
	uint32_t count;
};

void sampler_init(struct policy *policy);
void sampler_hit(struct policy *policy, uint32_t frame, const struct policy_access *access);
void sampler_insert(struct policy *policy, uint32_t frame, const struct policy_access *access);
void sampler_drop(struct policy *policy, uint32_t frame);

/* Draws up to `wanted` different unpinned frames. Returns how many. */
uint32_t sampler_draw(struct sampler_policy *sampler, uint32_t *frames, uint32_t wanted);
