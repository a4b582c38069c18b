import numpy as np
import pytest
import tensorflow as tf

import keras_commod as kc
from keras_commod.core.levels import MEDIAN
from keras_commod.errors import SettingsError
from keras_commod.forecasting.certificates.smoothing import CertifyOptions, smooth
from tests.series import TINY, random_walk

pytestmark = pytest.mark.slow

PRICES = random_walk()
RADIUS = 0.005


def fitted(name, **options):
    model = kc.Forecaster(name, **TINY | {"epochs": 10} | options).fit(PRICES)
    model.fitted_model.predictor.pipeline.trust.assign(
        np.ones(3)
    )  # so that the network, too, moves the median
    return model


@pytest.fixture(scope="module")
def model():
    return fitted("cnn_gru")


@pytest.fixture(scope="module")
def dp_maels():
    return fitted("dp_maels", recipe="paper", sizes={"units": 4, "filters": 4})


def test_a_linear_model_has_the_closed_form():
    prices, weights = np.array([90.0, 110.0, 100.0]), np.array([0.3, -0.5, 1.281])
    request = CertifyOptions(0.001, samples=200_000)
    bounds = smooth(lambda p: (p @ weights)[:, None], prices, request)
    reach = 0.001 * np.linalg.norm(weights * prices)
    assert bounds["median"][0] == pytest.approx(prices @ weights, abs=0.02 * reach)
    assert 1 <= (bounds["upper"][0] - prices @ weights) / reach < 1.03
    assert 1 <= (prices @ weights - bounds["lower"][0]) / reach < 1.03
    beyond_last = (weights - [0, 0, 1]) * prices
    assert bounds["direction"][0] == "up"
    assert (
        0.97
        < bounds["direction_radius"][0] / (beyond_last.sum() / np.linalg.norm(beyond_last))
        <= 1
    )


def test_the_bounds_fail_no_more_often_than_stated():
    def upper(seed):
        return smooth(np.log, np.ones(1), CertifyOptions(0.01, 0.8, samples=200, seed=seed))[
            "upper"
        ][0]

    assert 0.03 < np.mean([upper(seed) < -np.log(0.99) for seed in range(2000)]) < 0.11


def test_the_default_certificate_is_tight(model):
    first = model.certify(PRICES, RADIUS).iloc[0]
    assert first["confidence"] == 0.99
    assert 0.8 < (first["upper"] - first["lower"]) / (2 * RADIUS * PRICES.iloc[-1]) < 1.4


def test_attacks_inside_the_radius_stay_inside_the_certificate(model):
    bounds = model.certify(PRICES, RADIUS, confidence=0.999).iloc[0]
    window, random = PRICES.to_numpy("float32")[-500:], np.random.default_rng(1)
    noise = np.exp(RADIUS * random.standard_normal((6000, 500))).astype("float32")

    @tf.function
    def gradient(change):
        with tf.GradientTape() as tape:
            tape.watch(change)
            predicted = model.fitted_model.predictor.pipeline.quantiles(
                window * (1 + change) * noise[:200]
            )
            mean = tf.reduce_mean(predicted[:, 0, MEDIAN])
        return tape.gradient(mean, change)

    def onto_sphere(change):
        return (RADIUS * change / np.linalg.norm(change)).astype("float32")

    attacks = [onto_sphere(random.standard_normal(500)) for _ in range(3)]
    for sign in (1, -1):
        change = np.zeros(500, "float32")
        for _ in range(5):
            change = onto_sphere(change + sign * onto_sphere(gradient(change).numpy()))
        attacks += [change, onto_sphere(sign * np.eye(500)[-1])]
    grids = (
        model.fitted_model.predictor.run({"prices": window * (1 + attack) * noise})
        for attack in attacks
    )
    smoothed = np.array([np.median(grid[:, 0, MEDIAN]) for grid in grids])
    assert bounds["lower"] <= smoothed.min()
    assert smoothed.max() <= bounds["upper"]
    assert np.ptp(smoothed) > 0.8 * (bounds["upper"] - bounds["lower"])


def test_too_few_samples_are_refused_with_the_number_needed(model):
    with pytest.raises(SettingsError, match=r"100 samples are too few.*at least 3,981 samples"):
        model.certify(PRICES, 0.003, sigma=0.001, samples=100)
    with pytest.raises(SettingsError, match="certify needs a neural model"):
        kc.Forecaster("var").fit(PRICES).certify(PRICES)


def test_pixeldp_bounds_hold_and_grow_with_the_radius(dp_maels, model):
    small, large = (
        dp_maels.certify(PRICES, r, method="pixeldp", samples=1000) for r in (2e-4, 1e-3)
    )
    assert (large["lower"] < small["lower"]).all()
    assert (large["upper"] > small["upper"]).all()
    moved = PRICES.copy()
    moved.iloc[-1] *= 1 + 2e-4
    assert dp_maels.predict(moved).median.between(small["lower"], small["upper"]).all()
    with pytest.raises(SettingsError, match="every path to pass through"):
        model.certify(PRICES, method="pixeldp")


def test_a_saved_dp_maels_is_reproducible(dp_maels, tmp_path):
    again = kc.load(dp_maels.save(tmp_path))
    assert again.certify(PRICES, samples=200).equals(dp_maels.certify(PRICES, samples=200))
    assert not again.certify(PRICES, samples=200, seed=1).equals(again.certify(PRICES, samples=200))
