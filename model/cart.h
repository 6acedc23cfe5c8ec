/* A decision tree for two classes, split by Gini impurity. Stored as floats, like any model. */
#pragma once

#include "util/base.h"

enum { CART_INPUTS = 3, CART_NODES = 1 << 16 };

/* A zeroed node is a leaf that says no. */
struct cart_node {
	float input, threshold;
	float below; /* the child for inputs up to the threshold; the other follows it. 0 in a leaf.
		      */
	float share; /* of its examples that were of class 1 */
};

struct cart_example {
	float inputs[CART_INPUTS];
	bool label;
};

/* Splits until leaves are pure or the nodes run out. Reorders the examples. False if no memory. */
bool cart_grow(struct cart_node *nodes, struct cart_example *examples, size_t count);
float cart_predict(const struct cart_node *nodes, const float *inputs);

/* Whether every path through it ends. */
bool cart_is_valid(const struct cart_node *nodes);
