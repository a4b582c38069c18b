import subprocess
import sys

import keras
import numpy as np
import pytest
import tensorflow as tf
from scipy import special, stats

import keras_commod as kc
from keras_commod.losses.likelihood import HeadLoss, loss_of
from keras_commod.stats.heads import HEADS, Head, distributions

LEVELS = np.array([0.001, 0.05, 0.3, 0.5, 0.9, 0.999])
SCIPY = {
    "point": ([1.0], stats.t(6, 1, 2 / stats.t(6).expect(abs))),
    "normal": ([1.0, 2.0], stats.norm(1, 2)),
    "student_t": ([1.0, 2.0, 3.7], stats.t(3.7, 1, 2)),
}


@pytest.mark.parametrize("name", SCIPY)
def test_quantiles_match_scipy(name):
    parameters, reference = SCIPY[name]
    quantiles = HEADS[name].quantiles(tf.constant([parameters]), LEVELS, error_size=2.0)
    np.testing.assert_allclose(quantiles[0], reference.ppf(LEVELS), rtol=1e-3, atol=1e-4)
    assert quantiles[0, 3] == 1


@pytest.mark.slow
@pytest.mark.parametrize("name", HEADS)
def test_a_heads_draws_quantiles_and_loss_agree(name):
    head = HEADS[name]
    raw = [tf.constant([0.4, -0.7])] * len(head.parameter_names)
    parameters = tf.stack(head.constrain(*raw), axis=-1)
    draws = head.draws(parameters, 20_000, seed=1).numpy()
    np.testing.assert_array_equal(draws, head.draws(parameters, 20_000, seed=1))
    below = (draws[..., None] < head.quantiles(parameters, LEVELS).numpy()).mean(axis=0)
    np.testing.assert_allclose(below, [LEVELS] * 2, atol=0.012)
    outputs = tf.reshape(parameters, (1, 2, *head.shape))
    assert np.isclose(HeadLoss(name)(draws[:1], outputs), loss_of(name)(draws[:1], outputs))


def test_pooling_keeps_the_mixtures_variance():
    pooled = HEADS["student_t"].pool(tf.constant([[[-1.0, 1.0, 4.0], [3.0, 2.0, 4.0]]]))
    location, scale, freedom = pooled[0].numpy().tolist()
    assert (location, stats.t(freedom, scale=scale).var()) == pytest.approx((1, 2 * 2.5 + 4))


class Logistic(Head):
    """Two parameters like the normal, so its shape does not tell which head it is."""

    parameter_names = ("location", "scale")

    def constrain(self, *raw):
        return [raw[0], tf.exp(raw[1])]

    def distribution(self, parameters, error_size=1.0):
        return distributions().Logistic(parameters[..., 0], parameters[..., 1])

    def quantiles(self, parameters, levels, error_size=1.0):
        return parameters[..., :1] + parameters[..., 1:] * special.logit(levels).astype("f")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Skipping variable loading for optimizer")  # never trained
def test_a_new_head_is_one_class(monkeypatch, tmp_path):
    monkeypatch.setitem(HEADS, "logistic", Logistic())
    kc.models.build_vrnn(3, 1, 2, head="logistic", units=2).save(tmp_path / "model.keras")
    model = keras.saving.load_model(tmp_path / "model.keras")
    assert model.layers[-1].head == "logistic"
    targets = np.array([[0.5, -2.0]], "f")
    loss = model.loss(targets, model(np.ones((1, 3, 1))))
    assert np.isclose(loss, -stats.logistic.logpdf(targets).mean())


@pytest.mark.slow
def test_the_names_need_no_tensorflow():
    code = "import sys, keras_commod.stats.heads; sys.exit('tensorflow' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
