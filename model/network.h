/* A stack of convolutions and dense layers, with ReLU between them, and the memory to run it. */
#pragma once

#include "model/layers.h"
#include "util/arena.h"

enum { NETWORK_MAX_LAYERS = 6 };

struct network_shape {
	int places, channels; /* of the input; one place if it is not a sequence */
	struct {
		int outputs; /* 0 after the last layer */
		int kernel;  /* 0 for a dense layer */
	} layers[NETWORK_MAX_LAYERS];
};

struct network {
	int count;
	struct network_layer {
		struct convolution shape; /* a dense layer is its filter alone, with no kernel */
		size_t width;		  /* of a row of output */
		float *windows, *out, *errors;
	} layers[NETWORK_MAX_LAYERS];
	const float *in;
	int batch;
};

/* Takes its place in the weights as a layer does. */
void network_init(struct network *network, struct arena *arena, size_t *count,
		  const struct network_shape *shape, int most_rows);
void network_randomise(const struct network *network, float *weights, uint64_t *random);

/* Returns the last layer's output. `in` must last until the backward pass. */
const float *network_forward(struct network *network, const float *weights, const float *in,
			     int batch);

/* Where the caller puts the loss's gradient, before network_backward(). */
float *network_errors(struct network *network);
void network_backward(struct network *network, const float *weights, float *gradients,
		      float *in_errors);
