/*
 * The paper's CNN, which picks a victim among 100 blocks. It gives the first convolution, six
 * kernels of 10 blocks by 3 features; the second, and the three dense layers, are LeNet's sizes.
 *
 * The paper's label is one victim, drawn from many that tie, which is mostly noise. Here each
 * output learns whether Belady would evict its block. The variant `paper` is trained on the one
 * victim.
 */
#include "policies/parts/neural.h"

static void cnn_init(struct policy *policy)
{
	neural_init(
		policy,
		&(struct network_shape){
			LINEUP_BLOCKS,
			LINEUP_INPUTS,
			{ { 6, 10 }, { 16, 10 }, { 120, 0 }, { 84, 0 }, { LINEUP_BLOCKS, 0 } } });
}

const struct policy_type policy_cnn = {
	.name = "cnn",
	.summary = "a convolutional network, trained to pick Belady's victim among 100",
	.variants = (const char *const[]){ "paper", NULL },
	.size = sizeof(struct neural_policy),
	.init = cnn_init,
	IMITATOR_METHODS,
};
