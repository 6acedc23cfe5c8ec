/* Rosenblatt's learning rule. */
#include "model/perceptron.h"

bool perceptron_predict(const struct perceptron *perceptron, const float *inputs)
{
	float sum = perceptron->weights[PERCEPTRON_INPUTS];

	for (int i = 0; i < PERCEPTRON_INPUTS; i++)
		sum += perceptron->weights[i] * inputs[i];
	return sum >= 0;
}

bool perceptron_train(struct perceptron *perceptron, const float *inputs, bool expected)
{
	float step = expected ? perceptron->rate : -perceptron->rate;

	if (perceptron_predict(perceptron, inputs) == expected)
		return false;
	for (int i = 0; i < PERCEPTRON_INPUTS; i++)
		perceptron->weights[i] += step * inputs[i];
	perceptron->weights[PERCEPTRON_INPUTS] += step;
	return true;
}
