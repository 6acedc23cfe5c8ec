/* A single-layer perceptron with two inputs and a bias, trained online. */
#pragma once

#include <stdbool.h>

enum { PERCEPTRON_INPUTS = 2, PERCEPTRON_WEIGHTS = PERCEPTRON_INPUTS + 1 };

struct perceptron {
	float weights[PERCEPTRON_WEIGHTS]; /* the bias is last */
	float rate;
};

/* Says yes when the weighted sum is not negative. */
bool perceptron_predict(const struct perceptron *perceptron, const float *inputs);

/* Learns from one example. Returns whether the prediction for it had been wrong. */
bool perceptron_train(struct perceptron *perceptron, const float *inputs, bool expected);
