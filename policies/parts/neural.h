/* An imitator whose model is a neural network. */
#pragma once

#include "model/network.h"
#include "policies/parts/imitator.h"

struct neural_policy {
	struct imitator imitator;
	struct network network;
};

/* One that reads a single block has two outputs; one that reads a lineup has one for each block. */
void neural_init(struct policy *policy, const struct network_shape *shape);
