/* The methods shared by policies that draw frames at random. */
#pragma once

#include "policies/policy.h"

struct crowd_policy {
	struct policy base;
	uint32_t *members, *places;
	uint32_t count;
};

void crowd_init(struct policy *policy);
void crowd_hit(struct policy *policy, uint32_t frame, const struct policy_access *access);
void crowd_insert(struct policy *policy, uint32_t frame, const struct policy_access *access);
void crowd_drop(struct policy *policy, uint32_t frame);

/* Draws up to `wanted` different unpinned frames. Returns how many. */
uint32_t crowd_draw(struct crowd_policy *crowd, uint32_t *frames, uint32_t wanted);
