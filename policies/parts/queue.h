/* The methods shared by policies that keep all their frames in one queue. */
#pragma once

#include "policies/policy.h"

struct queue_policy {
	struct policy base;
	struct list queue;
	struct link *links;
	bool *referenced;
};

void queue_init(struct policy *policy);

/* As hit(): sets the reference bit. */
void queue_mark(struct policy *policy, uint32_t frame, const struct policy_access *access);

/* As insert(): at the end, with the bit clear. */
void queue_append(struct policy *policy, uint32_t frame, const struct policy_access *access);

/* As evict(): from the front. */
uint32_t queue_evict_oldest(struct policy *policy);
void queue_drop(struct policy *policy, uint32_t frame);
