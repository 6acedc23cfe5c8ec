/* A single-layer perceptron with two inputs and a bias, trained online. */
#pragma once

#include <stdbool.h>

enum { PERCEPTRON_INPUTS = 2, PERCEPTRON_WEIGHTS = PERCEPTRON_INPUTS + 1 };

struct perceptron {
	float weights[PERCEPTRON_WEIGHTS]; /* the bias is last */
	float rate;
};

/* The weighted sum. The prediction is "yes" when this is not negative. */
float perceptron_sum(const struct perceptron *perceptron, const float *inputs);
bool perceptron_predict(const struct perceptron *perceptron, const float *inputs);

/* Learns from one example. Returns whether the prediction for it had been wrong. */
bool perceptron_train(struct perceptron *perceptron, const float *inputs, bool expected);
