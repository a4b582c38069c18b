import numpy as np
import pytest
import statsmodels.api as sm
from scipy import signal, stats

from keras_commod.stats.metrics import pinball
from keras_commod.stats.significance import diebold_mariano, fewest_origins, standard_error


def overlapping(origins, horizon, samples=2000, persistence=0.0):
    shocks = np.random.default_rng(0).normal(size=(samples, origins + horizon))
    totals = signal.lfilter([1], [1, -persistence], shocks).cumsum(axis=1)
    return totals[:, horizon:] - totals[:, :-horizon]


def rejected(differences, horizon):
    return np.mean([diebold_mariano(d, 0 * d, horizon)[1] < 0.05 for d in differences])


@pytest.mark.parametrize(
    ("origins", "horizon"), [(28, 1), (28, 5), (100, 20), (250, 20), (300, 60)]
)
@pytest.mark.parametrize("persistence", [0.0, 0.5])
def test_a_true_null_is_rejected_at_most_7_percent_of_the_time(origins, horizon, persistence):
    assert 0.02 < rejected(overlapping(origins, horizon, persistence=persistence), horizon) <= 0.07


@pytest.mark.parametrize("horizon", [1, 20])
def test_two_equally_good_forecasts_of_heavy_tailed_moves_are_seldom_told_apart(horizon):
    random, levels = np.random.default_rng(0), np.array([0.1, 0.3, 0.5, 0.7, 0.9])
    slow = signal.lfilter([0.24], [1, -0.97], random.normal(size=(3, 2000, 350)))[..., 100:]
    totals = random.standard_t(5, (2000, 250 + horizon)).cumsum(axis=1)
    volatility = np.exp(0.4 * slow[0])
    moves = volatility * (totals[:, horizon:] - totals[:, :-horizon]) / np.sqrt(horizon)
    quantiles = (volatility * np.exp(0.2 * slow[1:]))[..., None] * stats.t(5).ppf(levels)
    first, second = pinball(moves, quantiles, levels).mean(axis=-1)
    assert rejected(first - second, horizon) <= 0.07


@pytest.mark.parametrize("horizon", [1, 20])
def test_a_gap_of_five_standard_errors_is_found_in_a_year(horizon):
    noise = overlapping(250, horizon, samples=300)
    better = noise - 5 * noise.mean(axis=1).std()
    assert rejected(better, horizon) > 0.9
    assert diebold_mariano(better[0], np.zeros(250), horizon)[0] < 0


def test_the_statistic_is_a_t_ratio_of_cosine_terms():
    difference = overlapping(250, 20, samples=1)[0]
    terms = np.sqrt(2) * np.cos(np.outer(range(1, 6), np.pi * np.arange(0.5, 250) / 250))
    error = np.sqrt(np.mean((terms @ difference / 250) ** 2))
    ratio = np.sqrt(230 * 231) / 250 * difference.mean() / error
    expected = ratio, 2 * stats.t(5).sf(abs(ratio))
    assert diebold_mariano(difference, np.zeros(250), 20) == pytest.approx(expected)


@pytest.mark.parametrize("horizon", [1, 5, 20])
def test_too_few_origins_give_no_answer(horizon):
    losses = overlapping(fewest_origins(horizon), horizon, samples=1)[0]
    assert np.isfinite(diebold_mariano(losses, 0 * losses, horizon)).all()
    assert np.isnan(diebold_mariano(losses[1:], 0 * losses[1:], horizon)).all()
    assert diebold_mariano(losses, losses, horizon) == (0, 1)


@pytest.mark.parametrize(("horizon", "lags"), [(1, 5), (5, 8), (300, 598)])
def test_the_standard_error_is_that_of_a_regression_on_a_constant(horizon, lags):
    values = overlapping(400, 5, samples=1)[0]
    options = {"maxlags": lags, "use_correction": False}
    fit = sm.OLS(values, np.ones(400)).fit(cov_type="HAC", cov_kwds=options)
    assert standard_error(values, horizon) == pytest.approx(fit.bse[0])
