/* Growing a tree breadth first, so that running out of nodes cuts only its deepest branches. */
#include "model/cart.h"

#include <stdlib.h>

struct span {
	size_t first, count;
};

struct split {
	int input;
	size_t below; /* 0 if there is no split */
	double impurity;
};

static int by_input(const void *a, const void *b, void *input)
{
	const struct cart_example *x = a, *y = b;

	return COMPARE(x->inputs[*(int *)input], y->inputs[*(int *)input]);
}

/* Times the number of examples. */
static double gini(double ones, double count)
{
	return 2 * ones * (count - ones) / count;
}

static struct split best_split(struct cart_example *examples, size_t count, double ones)
{
	struct split best = { .impurity = (double)count };

	for (int input = 0; input < CART_INPUTS; input++) {
		double ones_below = 0;

		qsort_r(examples, count, sizeof(*examples), by_input, &input);
		for (size_t below = 1; below < count; below++) {
			ones_below += examples[below - 1].label;

			double impurity = gini(ones_below, (double)below) +
					  gini(ones - ones_below, (double)(count - below));

			if (examples[below - 1].inputs[input] < examples[below].inputs[input] &&
			    impurity < best.impurity)
				best = (struct split){ input, below, impurity };
		}
	}
	qsort_r(examples, count, sizeof(*examples), by_input, &best.input);
	return best;
}

bool cart_grow(struct cart_node *nodes, struct cart_example *examples, size_t count)
{
	struct span *spans = calloc(CART_NODES, sizeof(*spans));
	size_t used = 1;

	if (!spans)
		return false;
	spans[0].count = count;
	for (size_t at = 0; at < used; at++) {
		struct span span = spans[at];
		struct cart_example *mine = examples + span.first;
		size_t ones = 0;

		for (size_t i = 0; i < span.count; i++)
			ones += mine[i].label;
		nodes[at] = (struct cart_node){ .share = (float)ratio_of((double)ones,
									 (double)span.count) };
		if (!ones || ones == span.count || used + 2 > CART_NODES)
			continue;

		struct split split = best_split(mine, span.count, (double)ones);

		if (!split.below)
			continue;
		nodes[at].input = (float)split.input;
		nodes[at].threshold = mine[split.below - 1].inputs[split.input];
		nodes[at].below = (float)used;
		spans[used++] = (struct span){ span.first, split.below };
		spans[used++] = (struct span){ span.first + split.below, span.count - split.below };
	}
	free(spans);
	return true;
}

float cart_predict(const struct cart_node *nodes, const float *inputs)
{
	const struct cart_node *node = nodes;

	while (node->below != 0)
		node = &nodes[(int)node->below + (inputs[(int)node->input] > node->threshold)];
	return node->share;
}

bool cart_is_valid(const struct cart_node *nodes)
{
	for (int at = 0; at < CART_NODES; at++) {
		const struct cart_node *node = &nodes[at];

		if (node->below != 0 &&
		    (node->below < (float)at + 1 || node->below > CART_NODES - 2 ||
		     node->input < 0 || node->input >= CART_INPUTS))
			return false;
	}
	return true;
}
