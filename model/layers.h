/*
 * Layers and losses. A layer is only a shape and a place: its weights lie in one flat array that
 * the caller owns, and its gradients are added at the same place in another. Batches are rows.
 */
#pragma once

#include "util/base.h"

/* Outputs are the inputs times a matrix, plus biases. */
struct dense {
	size_t at;
	int inputs, outputs;
};

/* Each of these takes its place at *count, and adds its size to that. */
struct dense dense_make(size_t *count, int inputs, int outputs);
void dense_randomise(const struct dense *layer, float *weights, float gain, uint64_t *random);
void dense_forward(const struct dense *layer, const float *weights, const float *in, float *out,
		   int batch);

/* Sets `in_errors`, unless that is NULL. `gradients` may be NULL too. */
void dense_backward(const struct dense *layer, const float *weights, float *gradients,
		    const float *in, const float *out_errors, float *in_errors, int batch);

/* A dense layer that slides along a sequence, and sees all the channels of `kernel` places. */
struct convolution {
	struct dense filter;
	int places, channels, kernel; /* of its input; its output has places - kernel + 1 places */
};

struct convolution convolution_make(size_t *count, int places, int channels, int kernel,
				    int filters);

/* The floats that `windows` needs for each row of a batch. */
size_t convolution_window_floats(const struct convolution *layer);
void convolution_forward(const struct convolution *layer, const float *weights, const float *in,
			 float *windows, float *out, int batch);

/* Takes `windows` as the forward pass left it, and spoils it. */
void convolution_backward(const struct convolution *layer, const float *weights, float *gradients,
			  float *windows, const float *out_errors, float *in_errors, int batch);

/* Each returns the loss of one row, and sets its gradient times `scale`. */
float loss_softmax(const float *logits, int count, int label, float scale, float *errors);
float loss_sigmoid(float logit, bool label, float scale, float *error);
float loss_squared(float value, float target, float scale, float *error);
