import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from keras_commod.markets.rolling.expiries import roll_counts
from keras_commod.markets.synthetic.curves import synthetic_curves
from keras_commod.quality import bridge
from keras_commod.quality.moves import UNKNOWN_ROLL, robust_covariance, with_inferred_rolls


def test_the_bridge_is_the_gaussian_conditional(monkeypatch):
    covariance = np.array([[1.0, 0.8], [0.8, 2.0]])
    days = [(row, covariance) for row in range(1, 6)]
    monkeypatch.setattr(bridge, "_daily_covariances", lambda *_: days)
    levels = np.array([[0, 0], [np.nan, 1], [np.nan, np.nan], [2, np.nan], [1, 3], [np.nan, 5]])
    walk = np.kron(np.minimum.outer(np.arange(1, 6), np.arange(1, 6)), covariance)
    cells = levels[1:].ravel()
    gap = np.isnan(cells)
    slope = walk[gap][:, ~gap] @ np.linalg.inv(walk[~gap][:, ~gap])
    spread = np.diag(walk[gap][:, gap] - slope @ walk[~gap][:, gap])

    filled, errors = bridge.bridge(levels, np.zeros(6, int), None, False, draws=40_000)

    assert_allclose(filled[1:].ravel()[gap], slope @ cells[~gap], atol=1e-6)
    assert_allclose(errors.var(axis=0), spread * 5 / 3, rtol=0.1)  # a Student-t's variance


def test_covariance_survives_gaps_and_wild_rows():
    rng = np.random.default_rng(0)
    moves = rng.multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], 2000)
    moves[::100] = [50, -50]
    moves[rng.random(moves.shape) < 0.2] = np.nan
    found = robust_covariance(moves)
    assert 0.85 < found[0, 1] / np.sqrt(found[0, 0] * found[1, 1]) < 0.93


def test_rolls_are_recognised_in_seasonal_curves_and_never_in_unrelated_series():
    curves, expiries = synthetic_curves(300, 12, seasonality=0.1)
    unknown = np.full(300, UNKNOWN_ROLL)
    found = with_inferred_rolls(np.log(curves.to_numpy()), unknown)
    assert_array_equal(found, roll_counts(curves.index, expiries))
    unrelated = np.random.default_rng(0).normal(0, 0.01, (300, 8)).cumsum(0) + np.arange(8) ** 2
    assert not with_inferred_rolls(unrelated, unknown).any()
