/* Every layer's gradient against finite differences. */
#include <math.h>

#include "model/ddpg.h"
#include "tests/unit/unit.h"

enum { ROWS = 3, MOST = 2000 };

static float weights[MOST], gradients[MOST], in[MOST], in_errors[MOST];

static void randomise(float *values, uint64_t seed)
{
	for (size_t i = 0; i < MOST; i++)
		values[i] = (float)random_unit(&seed) - 0.5f;
}

static void check_slopes(float *values, const float *expected, size_t count, float (*loss)(void *),
			 void *net)
{
	size_t steep = 0;

	for (size_t i = 0; i < count; i++) {
		float kept = values[i], step = 0.002f, losses[3];

		for (int k = 0; k < 3; k++) {
			values[i] = kept + (float)(k - 1) * step;
			losses[k] = loss(net);
		}
		values[i] = kept;

		/* Where a ReLU bends between the two sides, the gradient is one side's. */
		float left = (losses[1] - losses[0]) / step, right = (losses[2] - losses[1]) / step;

		ck_assert_msg(expected[i] > MIN(left, right) - 0.002f &&
				      expected[i] < MAX(left, right) + 0.002f,
			      "number %zu: %f is not between %f and %f", i, expected[i], left,
			      right);
		steep += fabsf(expected[i]) > 0.01f;
	}
	ck_assert_uint_gt(steep, count / 10);
}

static float network_loss(void *net)
{
	const float *out = network_forward(net, weights, in, ROWS);
	float loss = 0;

	for (size_t row = 0; row < ROWS; row++)
		loss += loss_softmax(out + 4 * row, 4, (int)row, 1, network_errors(net) + 4 * row);
	return loss;
}

TEST_LOOP(dense_and_convolution, 2)
{
	const struct network_shape shapes[] = { { 1, 5, { { 7, 0 }, { 4, 0 } } },
						{ 9, 3, { { 4, 3 }, { 3, 4 }, { 4, 0 } } } };
	struct arena arena = { 0 };
	struct network network;
	size_t count = 0;

	network_init(&network, &arena, &count, &shapes[_i], ROWS);
	randomise(weights, 1);
	randomise(in, 2);
	network_loss(&network);
	network_backward(&network, weights, gradients, in_errors);
	check_slopes(weights, gradients, count, network_loss, &network);
	check_slopes(in, in_errors, (size_t)ROWS * shapes[_i].places * shapes[_i].channels,
		     network_loss, &network);
	arena_free(&arena);
}

static int recurrent_rows;

static float recurrent_loss(void *context)
{
	struct recurrent *net = context;
	const float *out = recurrent_forward(net, weights, in, 20, recurrent_rows, false);
	float *errors = network_errors(&net->head), loss = loss_squared(out[0], 2, 1, &errors[0]);

	for (int row = 1; row < recurrent_rows; row++)
		loss += loss_sigmoid(out[row], row % 2, 1, &errors[row]);
	return loss;
}

TEST_LOOP(lstm_through_time, 2)
{
	struct arena arena = { 0 };
	struct recurrent net;

	recurrent_rows = _i ? ROWS : 1;
	recurrent_init(&net, &arena, &(struct recurrent_shape){ 5, 3, 4, 2, { 0 } }, ROWS);
	randomise(weights, 3);
	randomise(in, 4);
	recurrent_loss(&net);
	recurrent_backward(&net, weights, gradients);
	check_slopes(weights, gradients, net.weight_count, recurrent_loss, &net);
	arena_free(&arena);
}

TEST(a_stateful_lstm_reads_two_halves_as_one)
{
	struct arena arena = { 0 };
	struct lstm whole, half;
	size_t count = 0;

	randomise(weights, 3);
	randomise(in, 4);
	lstm_init(&whole, &arena, &count, 2, 3, 6, 1);
	count = 0;
	lstm_init(&half, &arena, &count, 2, 3, 3, 1);
	lstm_forward(&half, weights, in, 0, 1, false);
	ck_assert_float_eq(*lstm_forward(&half, weights, in + 6, 0, 1, true),
			   *lstm_forward(&whole, weights, in, 0, 1, false));
	arena_free(&arena);
}

TEST(adams_first_step_is_its_rate)
{
	struct arena arena = { 0 };
	struct adam adam;

	adam_init(&adam, &arena, 2, 0.1f);
	adam.gradients[0] = 50;
	adam.gradients[1] = -0.02f;
	adam_step(&adam, weights);
	ck_assert_float_eq_tol(weights[0], -0.1f, 1e-4f);
	ck_assert_float_eq_tol(weights[1], 0.1f, 1e-4f);
	arena_free(&arena);
}

TEST(ddpg_finds_each_states_best_action)
{
	const float states[2][3] = { { 1, -1, 0 }, { -1, 1, 0 } };
	struct arena arena = { 0 };
	struct ddpg agent;
	uint64_t random = 1;

	ddpg_init(&agent, &arena, &(struct recurrent_shape){ 2, 1, 4, 1, { 16, 8 } }, 0.01f);
	for (int i = 0; i < 500; i++) {
		float action = (float)random_unit(&random);

		ddpg_remember(&agent, states[i % 2], action, i % 2 ? action : -action,
			      states[i / 2 % 2]);
	}
	for (int i = 0; i < 300; i++) {
		ddpg_sample(&agent);
		ddpg_learn(&agent);
		ddpg_publish(&agent);
	}
	ck_assert_float_lt(ddpg_act(&agent, states[0]), 0.1f);
	ck_assert_float_gt(ddpg_act(&agent, states[1]), 0.9f);
	arena_free(&arena);
}
