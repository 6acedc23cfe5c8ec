/* Running a stack of layers. */
#include "model/network.h"

void network_init(struct network *network, struct arena *arena, size_t *count,
		  const struct network_shape *shape, int most_rows)
{
	int places = shape->places, channels = shape->channels, i;

	for (i = 0; i < NETWORK_MAX_LAYERS && shape->layers[i].outputs; i++) {
		struct network_layer *layer = &network->layers[i];
		int outputs = shape->layers[i].outputs, kernel = shape->layers[i].kernel;

		*layer = (struct network_layer){ 0 };
		if (kernel) {
			layer->shape = convolution_make(count, places, channels, kernel, outputs);
			ARENA_NEW(arena, layer->windows,
				  most_rows * convolution_window_floats(&layer->shape));
		} else {
			layer->shape.filter = dense_make(count, places * channels, outputs);
		}
		places = kernel ? places - kernel + 1 : 1;
		channels = outputs;
		layer->width = (size_t)places * channels;
		ARENA_NEW(arena, layer->out, most_rows * layer->width);
		ARENA_NEW(arena, layer->errors, most_rows * layer->width);
	}
	network->count = i;
}

void network_randomise(const struct network *network, float *weights, uint64_t *random)
{
	for (int i = 0; i < network->count; i++)
		dense_randomise(&network->layers[i].shape.filter, weights,
				i + 1 < network->count ? 1.414f : 0.1f, random);
}

const float *network_forward(struct network *network, const float *weights, const float *in,
			     int batch)
{
	network->in = in;
	network->batch = batch;
	for (int i = 0; i < network->count; i++) {
		struct network_layer *layer = &network->layers[i];
		size_t rectified = i + 1 < network->count ? batch * layer->width : 0;
		float *out = layer->out;

		if (layer->shape.kernel)
			convolution_forward(&layer->shape, weights, in, layer->windows, out, batch);
		else
			dense_forward(&layer->shape.filter, weights, in, out, batch);
#pragma omp simd
		for (size_t k = 0; k < rectified; k++)
			out[k] = MAX(out[k], 0);
		in = out;
	}
	return in;
}

float *network_errors(struct network *network)
{
	return network->layers[network->count - 1].errors;
}

void network_backward(struct network *network, const float *weights, float *gradients,
		      float *in_errors)
{
	for (int i = network->count - 1; i >= 0; i--) {
		struct network_layer *layer = &network->layers[i];
		const float *in = i ? layer[-1].out : network->in;
		float *errors = i ? layer[-1].errors : in_errors;
		size_t rectified = i ? network->batch * layer[-1].width : 0;

		if (layer->shape.kernel)
			convolution_backward(&layer->shape, weights, gradients, layer->windows,
					     layer->errors, errors, network->batch);
		else
			dense_backward(&layer->shape.filter, weights, gradients, in, layer->errors,
				       errors, network->batch);
#pragma omp simd
		for (size_t k = 0; k < rectified; k++)
			errors[k] = in[k] > 0 ? errors[k] : 0;
	}
}
