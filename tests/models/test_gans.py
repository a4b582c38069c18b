import functools

import keras
import numpy as np
import pytest
import tensorflow as tf
from scipy.stats import norm, skew

import keras_commod as kc
from keras_commod.errors import SettingsError
from keras_commod.layers.moves import QuantileMap
from keras_commod.losses import adversarial
from keras_commod.training.building import build_seeded

PAST = np.random.default_rng(0).normal(size=(64, 6, 2)).astype(np.float32)
VARIANTS = {
    "conv": ("build_cgan", {"network": "conv"}),
    "penalty": ("build_wgan_gp", {"critic_steps": 2}),
    "clipped": ("build_wgan_gp", {"clip": 0.1, "critic_steps": 2}),
}


def planted(count):
    """Moves with a skew of -1, twice as large after a rough past, and again where context is 1."""
    random = np.random.default_rng(1)
    rough, context = random.choice([-1, 1], (count, 1, 1)), random.choice([-1, 1], (count, 6, 1))
    past, future = (4 - random.gamma(4, size=(2, count, 6, 2))) / 2 * 2 ** (rough / 2)
    return [past.astype("f4"), context.astype("f4")], (future * 2 ** (context / 2)).astype("f4")


def shown(model):
    """The skew of its moves, and what a rough past and the context each multiply them by."""
    random = np.random.default_rng(2)
    noise, past = random.normal(size=(4000, 6, 3)), random.normal(size=(4000, 6, 2))
    plain, rough, seasonal = (
        model.generator([noise, size * past, np.full((4000, 6, 1), context)]).numpy().ravel()
        for size, context in ((0.7, -1.0), (1.4, -1.0), (0.7, 1.0))
    )
    return skew(plain), rough.std() / plain.std(), seasonal.std() / plain.std()


@pytest.fixture(scope="module", params=VARIANTS)
def trained(request):
    """A model after plain ``fit``, its losses, and what it showed before."""
    name, options = VARIANTS[request.param]
    build = functools.partial(getattr(kc.models, name), 6, 2, units=8, n_context=1, **options)
    model = build_seeded(lambda: build(learning_rate=3e-3))
    before = shown(model)
    history = model.fit(*planted(400 * 64), batch_size=64, shuffle=False, verbose=0).history
    return model, history, before


@pytest.mark.slow
def test_training_finds_skew_regimes_and_seasons(trained):
    model, _, before = trained
    assert before == pytest.approx((0, 1, 1), abs=0.1)
    skewness, regime, season = shown(model)
    assert skewness < -0.4
    assert regime > 1.2
    assert season > 1.3


@pytest.mark.slow
def test_plain_keras_works(trained, tmp_path):
    (model, history, _), (x, y) = trained, planted(64)
    assert set(history) == {"loss", "critic_loss"}
    if model.name == "wgan":
        assert max(np.abs(weights).max() for weights in model.critic.get_weights()) <= 0.10001
    assert np.isfinite(model.evaluate(x, y, verbose=0))
    assert not np.array_equal(model.predict(x, verbose=0), model.predict(x, verbose=0))
    model.summary(print_fn=lambda *_, **__: None)
    model.save(tmp_path / "model.keras")
    loaded = keras.saving.load_model(tmp_path / "model.keras")
    inputs = [np.ones((64, 6, 3), np.float32), *x]
    np.testing.assert_array_equal(loaded.generator(inputs), model.generator(inputs))
    assert loaded.penalty == model.penalty


def random_generator(network):
    random = np.random.default_rng(1)
    generator = kc.models.build_cgan(6, 2, network=network).generator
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

    penalty = adversarial.gradient_penalty(critic, PAST, -PAST, tf.constant(0.3))
    np.testing.assert_allclose(penalty, 16, rtol=1e-6)
