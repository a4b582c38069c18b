import keras
import numpy as np
import pytest
from scipy import special, stats

import keras_commod as kc
from keras_commod.errors import SettingsError
from keras_commod.layers.draws import PoolDraws
from keras_commod.layers.time_axis import CausalConv1D, PairPooling
from keras_commod.stats.gaussian_mechanism import deviation_for, epsilon_for

RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(4, 7, 5)).astype("float32")


def with_random_weights(layer, *inputs):
    layer(*inputs)
    layer.set_weights([RANDOM.normal(0, 0.5, w.shape) for w in layer.get_weights()])
    return layer


@pytest.mark.parametrize(
    "layer",
    [
        kc.layers.RegularizedSelfAttention(3, 0.1, 0.1, 0.1),
        kc.layers.SkipGRU(3, period=2),
        kc.layers.TemporalAttention(),
        kc.layers.BoundedDense(3),
        kc.layers.CalibratedNoise(seed=4, draws=2),
        kc.layers.ForecastHead(7, "student_t"),
        keras.layers.RNN(kc.layers.VRNNCell(3, latent=2), return_sequences=True),
        CausalConv1D(3, 2),
        PairPooling(),
    ],
    ids=lambda layer: type(layer).__name__,
)
def test_a_layer_keeps_its_shape_and_answer_through_its_config(layer):
    outputs = with_random_weights(layer, X)(X)
    assert outputs.shape[1:] == layer(keras.Input(X.shape[1:])).shape[1:]
    copy = keras.saving.deserialize_keras_object(keras.saving.serialize_keras_object(layer))
    copy(X)
    copy.set_weights(layer.get_weights())
    np.testing.assert_array_equal(copy(X), outputs)


def test_attention_matches_its_equations():
    layer = kc.layers.RegularizedSelfAttention(3, 0.1, 0.2, 0.3, return_attention=True)
    outputs, weights = with_random_weights(layer, X)(X)
    kernel, bias = layer.get_weights()
    f, g, h = np.split(X @ kernel + bias, 3, axis=-1)
    attention = special.softmax(np.einsum("bik,bjk->bij", f, g) / np.sqrt(3), axis=2)
    np.testing.assert_allclose(weights, attention, atol=1e-5)
    np.testing.assert_allclose(outputs, attention @ h, atol=1e-5)
    overlap = np.mean([np.linalg.norm(a @ a.T - np.eye(7), "fro") for a in attention])
    penalty = 0.1 * np.sum(kernel**2) + 0.2 * np.abs(bias).sum() + 0.3 * overlap
    assert float(sum(layer.losses)) == pytest.approx(penalty, rel=1e-5)


@pytest.mark.parametrize("period", [1, 3, 7, 10])
def test_skip_gru_matches_its_equations(period):
    layer = with_random_weights(kc.layers.SkipGRU(4, period), X)
    (w_r, w_u, w_c), (u_r, u_u, u_c), (b_r, b_u, b_c) = (
        np.split(weights, 3, axis=-1) for weights in layer.get_weights()
    )
    states = np.zeros((4, 7, 4))
    for t in range(7):
        x, earlier = X[:, t], states[:, t - period] if t >= period else np.zeros((4, 4))
        reset = special.expit(x @ w_r + earlier @ u_r + b_r)
        update = special.expit(x @ w_u + earlier @ u_u + b_u)
        candidate = np.maximum(x @ w_c + reset * (earlier @ u_c) + b_c, 0)
        states[:, t] = (1 - update) * earlier + update * candidate
    np.testing.assert_allclose(layer(X), states, atol=1e-5)


def test_vrnn_cell_matches_its_equations():
    cell = kc.layers.VRNNCell(units=4, latent=2)
    inputs, (h, c) = X[:, 0], RANDOM.normal(size=(2, 4, 4)).astype("float32")
    terms, (new_h, new_c) = with_random_weights(cell, inputs, [h, c])(inputs, [h, c])
    generated, _ = cell.generate(inputs, [h, c])

    def dense(layer, *parts):
        kernel, bias = layer.get_weights()
        return np.hstack(parts) @ kernel + bias

    def gaussian(raw):
        mean, spread = np.split(raw, 2, axis=1)
        return mean, np.logaddexp(0, spread) + 1e-3

    x, noise = inputs[:, :3], inputs[:, 3:]
    seen = np.tanh(dense(cell.x_features, x))
    prior_mean, prior_sd = gaussian(dense(cell.prior, h))
    mean, sd = gaussian(dense(cell.posterior, seen, h))
    drawn = np.tanh(dense(cell.z_features, mean + sd * noise))
    decoded = gaussian(dense(cell.decoder, np.tanh(dense(cell.decoder_hidden, drawn, h))))
    kl = np.log(prior_sd / sd) + (sd**2 + (mean - prior_mean) ** 2) / (2 * prior_sd**2) - 0.5
    np.testing.assert_allclose(terms[:, 0], -stats.norm(*decoded).logpdf(x).sum(1), rtol=1e-4)
    np.testing.assert_allclose(terms[:, 1], kl.sum(1), rtol=1e-4)

    kernel, recurrent, bias = cell.transition.get_weights()
    i, f, g, o = np.split(np.hstack([seen, drawn]) @ kernel + h @ recurrent + bias, 4, axis=1)
    carry = special.expit(f) * c + special.expit(i) * np.tanh(g)
    np.testing.assert_allclose(new_c, carry, atol=1e-5)
    np.testing.assert_allclose(new_h, special.expit(o) * np.tanh(carry), atol=1e-5)

    from_prior = np.tanh(dense(cell.z_features, prior_mean + prior_sd * noise))
    np.testing.assert_allclose(
        generated, np.tanh(dense(cell.decoder_hidden, from_prior, h)), atol=1e-5
    )


def test_mixture_kl_matches_its_equation():
    mean, deviation = X[..., :2], np.abs(X[..., 2:4])
    layer = with_random_weights(kc.layers.MixturePrior(3), [mean, deviation])
    code, divergence = map(np.asarray, layer([mean, deviation], training=True))
    logits, means, raw = layer.get_weights()
    parts = stats.norm(means, np.logaddexp(0, raw) + 1e-3).logpdf(code[..., None, :]).sum(-1)
    prior = special.logsumexp(parts + special.log_softmax(logits), axis=-1)
    posterior = stats.norm(mean, deviation + 1e-3).logpdf(code).sum(-1)
    np.testing.assert_allclose(divergence, posterior - prior, atol=1e-3)


def test_pooling_keeps_the_newest_step_of_an_odd_window():
    rising = np.arange(5.0).reshape(1, 5, 1)
    assert np.ravel(PairPooling()(rising)).tolist() == [0, 2, 4]


@pytest.mark.parametrize("size", [0.01, 1, 1000])
def test_bounded_dense_never_stretches(size):
    layer = kc.layers.BoundedDense(4)
    layer(X)
    kernel = size * RANDOM.normal(size=(5, 4))
    layer.set_weights([kernel])
    stretch = np.linalg.norm(layer(np.eye(5)), 2)
    assert 0.95 * min(np.linalg.norm(kernel, 2), 1) <= stretch <= 1 + 1e-5


@pytest.mark.parametrize("epsilon", [0.1, 0.4, 5])
def test_the_noise_gives_exactly_its_delta(epsilon):
    deviation = deviation_for(epsilon, 0.01, sensitivity=2)
    x = np.linspace(-12 * deviation, 12 * deviation, 400_001)
    excess = stats.norm(2, deviation).pdf(x) - np.exp(epsilon) * stats.norm(0, deviation).pdf(x)
    assert np.trapezoid(np.maximum(excess, 0), x) == pytest.approx(0.01, rel=1e-4)
    assert epsilon_for(deviation, 0.01, 2) == pytest.approx(epsilon)


def test_noise_is_on_in_prediction_and_equal_for_equal_rows():
    layer, zeros = kc.layers.CalibratedNoise(1, 1e-5, 1, seed=3), np.zeros((2, 20_000))
    fixed, fresh = np.asarray(layer(zeros)), np.asarray(layer(zeros, training=True))
    assert fixed.std() == pytest.approx(3.73, rel=0.02) == fresh.std()
    np.testing.assert_array_equal(fixed[0], fixed[1])
    assert abs(np.corrcoef(fresh)[0, 1]) < 0.05


def test_pooled_draws_have_the_mixtures_mean_and_variance():
    pooled = PoolDraws(2)(np.array([[[-1.0, 1.0]], [[3.0, 2.0]]]))
    np.testing.assert_allclose(pooled, [[[1, np.sqrt(2.5 + 4)]]], rtol=1e-6)


def test_likelihoods_match_scipy():
    y, parameters = X[..., 0], np.abs(X[..., 1:4]) + 0.5
    location, scale, freedom = np.moveaxis(parameters, -1, 0)
    normal, student = stats.norm(location, scale), stats.t(freedom, location, scale)
    assert np.isclose(kc.losses.NormalNLL()(y, parameters[..., :2]), -normal.logpdf(y).mean())
    assert np.isclose(kc.losses.StudentTNLL()(y, parameters), -student.logpdf(y).mean())


def test_bad_arguments_are_named():
    with pytest.raises(SettingsError, match="period must be a whole number"):
        kc.layers.SkipGRU(4, period=0)
    with pytest.raises(SettingsError, match="delta must be a number above 0 and below 1"):
        kc.layers.CalibratedNoise(delta=2)
