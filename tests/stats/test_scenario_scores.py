import numpy as np
import pytest
import scoringrules

from keras_commod.stats import scenario_scores as scoring
from keras_commod.stats.risk import expected_shortfall, value_at_risk

RANDOM = np.random.default_rng(0)
SAMPLES, ACTUAL = RANDOM.normal(size=(600, 4)), RANDOM.normal(size=4)


def test_energy_is_the_fair_estimator():
    to_actual = np.linalg.norm(SAMPLES - ACTUAL, axis=1).mean()
    between = np.linalg.norm(SAMPLES[:, None] - SAMPLES, axis=2).sum() / (600 * 599)
    assert scoring.energy_score(SAMPLES, ACTUAL) == pytest.approx((to_actual - between / 2) / 2)
    crps = scoringrules.crps_ensemble(ACTUAL[0], SAMPLES[:, 0], estimator="fair", backend="numpy")
    assert scoring.energy_score(SAMPLES[:, :1], ACTUAL[:1]) == pytest.approx(crps)


def test_variogram_agrees_with_scoringrules():
    summed = scoringrules.vs_ensemble(ACTUAL, SAMPLES, p=0.5, backend="numpy")
    assert scoring.variogram_score(SAMPLES, ACTUAL) == pytest.approx(summed / 12)


def test_covariance_error_is_relative():
    assert scoring.covariance_error(2 * SAMPLES, SAMPLES) == pytest.approx(3)


def test_tails_and_clustering():
    plain = RANDOM.normal(size=(500, 40))
    moody = plain * np.exp(0.5 * RANDOM.normal(size=(500, 1)))
    assert scoring.kurtosis(plain) == pytest.approx(3, abs=0.15)
    assert scoring.kurtosis(moody) > 5
    assert abs(scoring.clustering(plain)) < 0.02
    assert scoring.clustering(moody) > 0.2


def test_rescaled_and_blurred_copies_are_found():
    training, unseen, paths = (RANDOM.normal(size=s) for s in (2000, (50, 42), (100, 42)))
    assert scoring.copied_share(paths, training, unseen) == 0
    paths[:30] = 3 * training[: 30 * 42].reshape(30, 42) + 0.3 * paths[:30]
    assert scoring.copied_share(paths, training, unseen) == 0.3


def test_var_and_shortfall_are_positive_losses():
    profits = -np.arange(1.0, 101)
    assert value_at_risk(profits, 0.95) == 95
    assert expected_shortfall(profits, 0.95) == pytest.approx(98)
