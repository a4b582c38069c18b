import numpy as np
import pytest
import scoringrules
from scipy import stats
from sklearn import metrics as sk

from keras_commod.core.levels import ERROR_QUANTILES, GRID
from keras_commod.stats import metrics

RANDOM = np.random.default_rng(0)
ACTUAL = 50 + RANDOM.normal(size=400).cumsum()
PREDICTED, ORIGIN = ACTUAL + RANDOM.normal(size=(2, 400))


def test_point_scores_match_other_implementations():
    rmse, norm = sk.root_mean_squared_error(ACTUAL, PREDICTED), np.linalg.norm
    mean = np.full(400, ACTUAL.mean())
    assert metrics.point_scores(ACTUAL, PREDICTED, ORIGIN) == pytest.approx(
        {
            "rmse": rmse,
            "mae": sk.mean_absolute_error(ACTUAL, PREDICTED),
            "mape": sk.mean_absolute_percentage_error(ACTUAL, PREDICTED),
            "smape": np.mean(
                [2 * abs(a - p) / (a + p) for a, p in zip(ACTUAL, PREDICTED, strict=True)]
            ),
            "rse": np.sqrt(1 - sk.r2_score(ACTUAL, PREDICTED)),
            "rae": sk.mean_absolute_error(ACTUAL, PREDICTED) / sk.mean_absolute_error(ACTUAL, mean),
            "r": stats.pearsonr(ACTUAL, PREDICTED).statistic,
            "theil_u": norm(ACTUAL - PREDICTED) / (norm(ACTUAL) + norm(PREDICTED)),
            "trend_accuracy": sk.accuracy_score(ACTUAL > ORIGIN, PREDICTED > ORIGIN),
        }
    )


def test_undefined_scores_are_nan():
    origin = np.array([0.1, 1.1])
    scores = metrics.point_scores(np.array([0.0, 2.0]), origin.astype("float32"), origin)
    assert np.isnan(scores["mape"])
    assert np.isnan(scores["trend_accuracy"])
    assert metrics.smape([0, 1], [0, 3]) == 0.5


def test_pinball_and_crps_match_other_implementations():
    quantiles = PREDICTED[:, None] + 1.5 * stats.t(5).ppf(GRID)
    theirs = [sk.mean_pinball_loss(ACTUAL, quantiles[:, i], alpha=p) for i, p in enumerate(GRID)]
    np.testing.assert_allclose(metrics.pinball(ACTUAL, quantiles, GRID).mean(axis=0), theirs)
    exact = scoringrules.crps_t(ACTUAL, 5, PREDICTED, 1.5)
    np.testing.assert_allclose(metrics.crps(ACTUAL, quantiles, GRID), exact, rtol=0.015)


def test_coverage_includes_the_ends():
    assert metrics.coverage(np.array([0, 1, 2, 3]), np.ones(4), np.full(4, 2)) == 0.5


def test_error_quantiles_have_a_mean_absolute_size_of_one():
    np.testing.assert_allclose(
        ERROR_QUANTILES, stats.t(6).ppf(GRID) / stats.t(6).expect(abs), atol=1e-8
    )
