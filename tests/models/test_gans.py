import keras
import numpy as np
import pytest
import tensorflow as tf

import keras_commod as kc
from keras_commod.losses import adversarial

PAST, FUTURE = np.random.default_rng(0).normal(size=(2, 64, 6, 2)).astype(np.float32)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("build_cgan", {"network": "conv"}),
        ("build_wgan_gp", {"critic_steps": 1}),
        ("build_wgan_gp", {"clip": 0.01, "critic_steps": 1, "output": "direct"}),
    ],
)
@pytest.mark.slow
def test_plain_keras_works(name, options, tmp_path):
    model = getattr(kc.models, name)(6, 2, units=8, **options)
    start = [network.get_weights()[-2] for network in (model.generator, model.critic)]
    history = model.fit(PAST, FUTURE, verbose=0).history
    assert set(history) == {"loss", "critic_loss"}
    for network, before in zip((model.generator, model.critic), start, strict=True):
        assert not np.array_equal(network.get_weights()[-2], before)
    if "clip" in options:
        assert max(np.abs(weights).max() for weights in model.critic.get_weights()) <= 0.010001
    assert np.isfinite(model.evaluate(PAST, FUTURE, verbose=0))
    assert not np.array_equal(model.predict(PAST, verbose=0), model.predict(PAST, verbose=0))
    model.summary(print_fn=lambda *_, **__: None)
    model.save(tmp_path / "model.keras")
    loaded = keras.saving.load_model(tmp_path / "model.keras")
    inputs = [np.ones((64, 6, 3), np.float32), PAST]
    np.testing.assert_array_equal(loaded.generator(inputs), model.generator(inputs))
    assert loaded.penalty == model.penalty


@pytest.mark.parametrize("network", ["dense", "conv"])
def test_a_moves_size_never_sees_its_own_shock_or_later_ones(network):
    random = np.random.default_rng(1)
    generator = kc.models.build_cgan(6, 2, network=network).generator
    generator.set_weights([random.normal(size=w.shape) for w in generator.get_weights()])
    noise = random.normal(size=(64, 6, 3)).astype(np.float32)
    flipped = noise.copy()
    flipped[:, 3:, :2] *= -1
    one, other = (generator([z, PAST]).numpy() for z in (noise, flipped))
    np.testing.assert_allclose(one[:, :3], other[:, :3], rtol=1e-5)
    np.testing.assert_allclose(one[:, 3], -other[:, 3], rtol=1e-5)


def test_an_untrained_generator_draws_independent_heavy_tailed_moves():
    moves = kc.models.build_cgan(6, 2)(np.zeros((20_000, 6, 2), np.float32)).numpy()
    assert abs(moves.mean()) < 0.02
    assert moves.std() == pytest.approx(1.14, abs=0.03)
    assert 4 < np.mean(moves**4) / moves.var() ** 2 < 6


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
