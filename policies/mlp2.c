/* MLP2. The paper does not say where the 1,000 units go; here they are the last hidden layer. */
#include "policies/parts/neural.h"

static void mlp2_init(struct policy *policy)
{
	neural_init(policy, &(struct network_shape){
				    1,
				    LINEUP_INPUTS,
				    { { 10, 0 }, { 100, 0 }, { 500, 0 }, { 1000, 0 }, { 2, 0 } } });
}

const struct policy_type policy_mlp2 = {
	.name = "mlp2",
	.summary = "mlp with a layer of 1,000 units more",
	.size = sizeof(struct neural_policy),
	.init = mlp2_init,
	IMITATOR_METHODS,
};
