import keras
import numpy as np
import pytest

import keras_commod as kc
from keras_commod.errors import SettingsError
from keras_commod.forecasting.steps_ahead.models import NETWORKS
from keras_commod.training.building import build_seeded

X = np.random.default_rng(0).normal(size=(64, 7, 2)).astype("float32")
Y = X[:, -2:, 0] + 1
BUILDERS = [
    f"build_{name}" for name in NETWORKS if name != "maels"
]  # which is DP-MAELS without noise


@pytest.mark.parametrize("name", BUILDERS)
@pytest.mark.slow
def test_plain_keras_works(name, tmp_path):
    model = build_seeded(lambda: getattr(kc.models, name)(window=7, n_features=2, horizon=2))
    before = model.evaluate(X, Y, verbose=0)
    model.fit(X, Y, epochs=3, batch_size=16, verbose=0)
    assert model.evaluate(X, Y, verbose=0) < before
    predicted = model.predict(X, verbose=0)
    assert predicted.shape[:2] == (64, 2)
    lines = []
    model.summary(print_fn=lines.append)
    assert "head" in "".join(lines)
    model.save(tmp_path / "model.keras")
    again = keras.saving.load_model(tmp_path / "model.keras")
    np.testing.assert_allclose(again(X), predicted, atol=1e-5)


@pytest.mark.parametrize(("head", "shape"), [("point", ()), ("normal", (2,)), ("student_t", (3,))])
def test_each_head_takes_flat_targets(head, shape):
    model = kc.models.build_mlp(7, 2, head=head)
    assert model(X).shape == (64, 1, *shape)
    assert np.isclose(model.loss(Y[:, 0], model(X)), model.loss(Y[:, :1], model(X)))


def test_rsar_variants_add_one_penalty_each_and_show_their_attention():
    for count, variant in enumerate(["none", "r1", "r2", "r3"]):
        model = kc.models.build_rsar(7, 2, variant=variant, units=4, filters=4)
        model(X)
        assert len(model.losses) == count
    weights = keras.Model(model.input, model.get_layer("attention").output[1])(X)
    np.testing.assert_allclose(np.sum(weights, axis=2), np.ones((64, 7)), atol=1e-5)


@pytest.mark.slow
def test_the_mixture_prior_finds_planted_clusters(tmp_path):
    random = np.random.default_rng(1)
    labels = random.integers(3, size=600)
    x = (2 * np.eye(3, 6)[labels, None] + random.normal(0, 0.2, (600, 4, 6))).astype("float32")
    vae = build_seeded(lambda: kc.models.build_mixture_vae(4, 6, latent=2, components=6, error=0.3))
    vae.optimizer.learning_rate = 0.02
    vae.fit(x, epochs=40, batch_size=60, shuffle=False, verbose=0)
    codes = vae.predict(x, verbose=0)["code"]
    found = np.argmax(vae.get_layer("prior").responsibilities(codes[:, -1]), axis=1)
    purity = sum(np.bincount(labels[found == k]).max() for k in set(found)) / len(labels)
    assert purity > 0.95
    vae.save(tmp_path / "vae.keras")
    again = keras.saving.load_model(tmp_path / "vae.keras")
    assert again.evaluate(x, verbose=0) == pytest.approx(vae.evaluate(x, verbose=0))


def test_the_vae_encoder_is_causal():
    vae, changed = kc.models.build_mixture_vae(7, 2), X.copy()
    changed[:, 4:] += 1
    before, after = vae(X)["code"], vae(changed)["code"]
    np.testing.assert_array_equal(before[:, :4], after[:, :4])
    assert not np.allclose(before[:, 4], after[:, 4])


@pytest.mark.slow
def test_dp_maels_takes_over_a_frozen_encoder():
    vae = kc.models.build_mixture_vae(7, 2)
    model = kc.models.build_dp_maels(7, 2, 2, vae=vae)
    model.fit(X, Y, verbose=0)
    np.testing.assert_array_equal(*(m.get_layer("code_mean").kernel for m in (model, vae)))
    with pytest.raises(SettingsError, match="this model's n_features, filters and latent"):
        kc.models.build_dp_maels(7, 2, vae=vae, latent=9)


def test_every_path_through_dp_maels_meets_the_noise():
    model = kc.models.build_dp_maels(7, 2, n_context=3, head="student_t", attention=True)
    pending, reached = [model.output], set()
    while pending:
        operation, node, _ = pending.pop()._keras_history
        reached.add(type(operation).__name__)
        if not isinstance(operation, kc.layers.CalibratedNoise):
            pending += operation._inbound_nodes[node].input_tensors
    assert "CalibratedNoise" in reached
    assert "InputLayer" not in reached


def test_a_functional_phased_model_leaves_the_subclassed_ones_alone():
    kc.models.build_mixture_vae(7, 2)
    assert kc.models.build_vae(6, 2)(X[:, :6, 0]).shape == (64, 6)
