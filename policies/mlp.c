/* The paper's MLP1, 3-10-100-500-2, which judges each block by itself. See parts/imitator.h. */
#include "policies/parts/neural.h"

static void mlp_init(struct policy *policy)
{
	neural_init(policy,
		    &(struct network_shape){
			    1, LINEUP_INPUTS, { { 10, 0 }, { 100, 0 }, { 500, 0 }, { 2, 0 } } });
}

const struct policy_type policy_mlp = {
	.name = "mlp",
	.summary = "a perceptron of three hidden layers, trained to imitate Belady",
	.size = sizeof(struct neural_policy),
	.init = mlp_init,
	IMITATOR_METHODS,
};
