import keras
import numpy as np
import pytest
import tensorflow as tf
from scipy.stats import norm, skew

import keras_commod as kc
from keras_commod.errors import SettingsError
from keras_commod.layers.moves import QuantileMap
from keras_commod.losses import adversarial

PAST, FUTURE = np.random.default_rng(0).normal(size=(2, 64, 6, 2)).astype(np.float32)
CONTEXT = FUTURE[..., :1] ** 2


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("build_cgan", {"network": "conv", "n_context": 1}),
        ("build_wgan_gp", {"critic_steps": 1}),
        ("build_wgan_gp", {"clip": 0.01, "critic_steps": 1, "output": "direct"}),
    ],
)
@pytest.mark.slow
def test_plain_keras_works(name, options, tmp_path):
    model = getattr(kc.models, name)(6, 2, units=8, **options)
    given = [PAST, CONTEXT] if "n_context" in options else [PAST]
    x = given if given[1:] else PAST
    start = [network.get_weights()[-2] for network in (model.generator, model.critic)]
    history = model.fit(x, FUTURE, verbose=0).history
    assert set(history) == {"loss", "critic_loss"}
    for network, before in zip((model.generator, model.critic), start, strict=True):
        assert not np.array_equal(network.get_weights()[-2], before)
    if "clip" in options:
        assert max(np.abs(weights).max() for weights in model.critic.get_weights()) <= 0.010001
    assert np.isfinite(model.evaluate(x, FUTURE, verbose=0))
    assert not np.array_equal(model.predict(x, verbose=0), model.predict(x, verbose=0))
    model.summary(print_fn=lambda *_, **__: None)
    model.save(tmp_path / "model.keras")
    loaded = keras.saving.load_model(tmp_path / "model.keras")
    inputs = [np.ones((64, 6, 3), np.float32), *given]
    np.testing.assert_array_equal(loaded.generator(inputs), model.generator(inputs))
    assert loaded.penalty == model.penalty


def random_generator(network):
    random, generator = (
        np.random.default_rng(1),
        kc.models.build_cgan(6, 2, network=network).generator,
    )
    generator.set_weights([0.1 * random.normal(size=w.shape) for w in generator.get_weights()])
    return keras.Model(generator.inputs, generator.get_layer("moves").output)


@pytest.mark.parametrize("network", ["dense", "conv"])
def test_a_moves_distribution_sees_earlier_shocks_and_not_its_own(network):
    generator = random_generator(network)
    noise = np.random.default_rng(2).normal(size=(64, 6, 3)).astype(np.float32)
    changed = noise.copy()
    changed[:, 3:, :2] *= -2
    one, other = (generator([z, PAST])[1].numpy() for z in (noise, changed))
    np.testing.assert_allclose(one[:, :4], other[:, :4], rtol=1e-5)
    assert np.abs(np.log(one[:, 4] / other[:, 4])).mean() > 0.02


def test_any_slopes_give_no_drift_and_the_stated_deviation():
    shocks = np.tile(norm.ppf((np.arange(50_000) + 0.5) / 50_000)[:, None], 2)
    slopes = np.log([[3, 0.5, 1, 1, 0.4, 2, 0.7, 4]])
    moves, deviations = map(np.asarray, QuantileMap()([shocks, slopes]))
    np.testing.assert_allclose(moves.mean(axis=0, dtype=float), 0, atol=1e-4)
    np.testing.assert_allclose(moves.std(axis=0, dtype=float), deviations[0], rtol=1e-3)
    assert skew(moves)[0] < -1 < 1 < skew(moves)[1]
    assert (np.diff(moves, axis=0) > 0).all()


@pytest.mark.parametrize("output", ["quantiles", "volatility"])
def test_an_untrained_generator_draws_heavy_tailed_moves(output):
    moves = kc.models.build_cgan(6, 2, output=output)(np.zeros((20_000, 6, 2), np.float32)).numpy()
    assert abs(moves.mean()) < 0.02
    assert moves.std() == pytest.approx(1.1, abs=0.06)
    assert 3.8 < np.mean(moves**4) / moves.var() ** 2 < 6


def test_a_context_that_would_go_unread_is_refused():
    with pytest.raises(SettingsError, match="output='direct' reads no context"):
        kc.models.build_cgan(output="direct", n_context=2)


def test_the_critic_wants_real_high_and_the_generator_wants_fake_high():
    high, low = np.array([[2.0]]), np.array([[-1.0]])
    assert adversarial.critic_loss(real=high, fake=low) == -3
    assert adversarial.wasserstein_generator_loss(high) == -2
    assert adversarial.discriminator_loss(high, low) < adversarial.discriminator_loss(low, high)
    assert adversarial.generator_loss(high) < adversarial.generator_loss(low)


def test_the_gradient_penalty_of_a_linear_critic():
    def critic(window):
        return 3 * window[:, 0, :1] + 4 * window[:, 1, :1]

    penalty = adversarial.gradient_penalty(critic, PAST, FUTURE, tf.constant(0.3))
    np.testing.assert_allclose(penalty, 16, rtol=1e-6)
