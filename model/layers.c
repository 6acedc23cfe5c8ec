/* Dense and convolutional layers through CBLAS, and the losses. */
#include "model/layers.h"

#include <cblas.h>
#include <math.h>
#include <string.h>

/* The callers are parallel already, and one thread makes every run give the same result. */
__attribute__((constructor)) static void use_one_thread(void)
{
	openblas_set_num_threads(1);
}

struct dense dense_make(size_t *count, int inputs, int outputs)
{
	struct dense layer = { *count, inputs, outputs };

	*count += (size_t)(inputs + 1) * outputs;
	return layer;
}

static size_t biases_at(const struct dense *layer)
{
	return layer->at + (size_t)layer->inputs * layer->outputs;
}

void dense_randomise(const struct dense *layer, float *weights, float gain, uint64_t *random)
{
	double limit = gain * sqrt(3.0 / layer->inputs);

	for (size_t i = layer->at; i < biases_at(layer); i++)
		weights[i] = (float)(limit * (2 * random_unit(random) - 1));
	memset(weights + biases_at(layer), 0, layer->outputs * sizeof(*weights));
}

void dense_forward(const struct dense *layer, const float *weights, const float *in, float *out,
		   int batch)
{
	int n = layer->inputs, m = layer->outputs;

	for (int row = 0; row < batch; row++)
		memcpy(out + (size_t)row * m, weights + biases_at(layer), m * sizeof(*out));
	if (batch == 1)
		cblas_sgemv(CblasRowMajor, CblasTrans, n, m, 1, weights + layer->at, m, in, 1, 1,
			    out, 1);
	else
		cblas_sgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, batch, m, n, 1, in, n,
			    weights + layer->at, m, 1, out, m);
}

void dense_backward(const struct dense *layer, const float *weights, float *gradients,
		    const float *in, const float *out_errors, float *in_errors, int batch)
{
	int n = layer->inputs, m = layer->outputs;

	if (gradients) {
		cblas_sgemm(CblasRowMajor, CblasTrans, CblasNoTrans, n, m, batch, 1, in, n,
			    out_errors, m, 1, gradients + layer->at, m);
		for (int row = 0; row < batch; row++)
			cblas_saxpy(m, 1, out_errors + (size_t)row * m, 1,
				    gradients + biases_at(layer), 1);
	}
	if (in_errors && batch == 1)
		cblas_sgemv(CblasRowMajor, CblasNoTrans, n, m, 1, weights + layer->at, m,
			    out_errors, 1, 0, in_errors, 1);
	else if (in_errors)
		cblas_sgemm(CblasRowMajor, CblasNoTrans, CblasTrans, batch, n, m, 1, out_errors, m,
			    weights + layer->at, m, 0, in_errors, n);
}

struct convolution convolution_make(size_t *count, int places, int channels, int kernel,
				    int filters)
{
	return (struct convolution){ dense_make(count, kernel * channels, filters), places,
				     channels, kernel };
}

static int windows_of(const struct convolution *layer)
{
	return layer->places - layer->kernel + 1;
}

size_t convolution_window_floats(const struct convolution *layer)
{
	return (size_t)windows_of(layer) * layer->filter.inputs;
}

/* Where in the input the window of this number starts. */
static size_t window_start(const struct convolution *layer, int window)
{
	return ((size_t)(window / windows_of(layer)) * layer->places + window % windows_of(layer)) *
	       layer->channels;
}

void convolution_forward(const struct convolution *layer, const float *weights, const float *in,
			 float *windows, float *out, int batch)
{
	size_t width = layer->filter.inputs;

	for (int window = 0; window < batch * windows_of(layer); window++)
		memcpy(windows + window * width, in + window_start(layer, window),
		       width * sizeof(*in));
	dense_forward(&layer->filter, weights, windows, out, batch * windows_of(layer));
}

void convolution_backward(const struct convolution *layer, const float *weights, float *gradients,
			  float *windows, const float *out_errors, float *in_errors, int batch)
{
	int width = layer->filter.inputs;

	dense_backward(&layer->filter, weights, gradients, windows, out_errors,
		       in_errors ? windows : NULL, batch * windows_of(layer));
	if (!in_errors)
		return;
	memset(in_errors, 0, sizeof(*in_errors) * batch * layer->places * layer->channels);
	for (int window = 0; window < batch * windows_of(layer); window++)
		cblas_saxpy(width, 1, windows + (size_t)window * width, 1,
			    in_errors + window_start(layer, window), 1);
}

float loss_softmax(const float *logits, int count, int label, float scale, float *errors)
{
	float largest = logits[0], total = 0;

	for (int i = 1; i < count; i++)
		largest = MAX(largest, logits[i]);
	for (int i = 0; i < count; i++)
		total += errors[i] = expf(MAX(logits[i] - largest, -40));
	for (int i = 0; i < count; i++)
		errors[i] = scale * (errors[i] / total - (float)(i == label));
	return logf(total) + largest - logits[label];
}

float loss_sigmoid(float logit, bool label, float scale, float *error)
{
	*error = scale * (1 / (1 + expf(-logit)) - (float)label);
	return MAX(logit, 0) - (label ? logit : 0) + log1pf(expf(-fabsf(logit)));
}

float loss_squared(float value, float target, float scale, float *error)
{
	*error = scale * 2 * (value - target);
	return (value - target) * (value - target);
}
