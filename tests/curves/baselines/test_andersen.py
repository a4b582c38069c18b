import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import keras_commod as kc
from keras_commod.curves.baselines.andersen import AndersenModel, calibrate, model_covariance
from keras_commod.markets.curves.history import clean_history
from keras_commod.markets.rolling.expiries import front_positions

PLANTED = np.array([1.2, 0.08, 0.25, 0.18])
STEP = 1 / 261
MATURITIES = np.arange(18) * 30 / 365.25
CURVES, EXPIRIES = kc.datasets.synthetic_curves(3000, 18)


def exposures(maturity):
    """The weights of dW_1 and dW_2 in the model's equation."""
    kappa, eta_1, eta_2, eta_inf = PLANTED
    decay = np.exp(-kappa * maturity)
    return np.array([eta_1 * decay + eta_inf, eta_2 * decay])


def planted_curves(seasons):
    """Euler steps of the equation itself, contract by contract."""
    years = (EXPIRIES.to_numpy() - CURVES.index.to_numpy()[:, None]) / np.timedelta64(8766, "h")
    shocks = np.random.default_rng(0).normal(0, STEP**0.5, (2, len(years), 1))
    months = EXPIRIES.dt.month.to_numpy() % 12  # delivery is in the month after expiry
    moves = (exposures(np.maximum(years, 0)) * shocks).sum(axis=0) * np.exp(seasons[months])
    held = front_positions(CURVES.index, EXPIRIES)[:, None] + np.arange(18)
    return 0 * CURVES + 70 * np.exp(np.take_along_axis(moves.cumsum(axis=0), held, axis=1))


def model(seasons=None):
    seasons = np.zeros(12) if seasons is None else seasons
    return AndersenModel(PLANTED[None], seasons[None], np.eye(2), np.zeros(0), np.array(STEP))


def test_the_covariance_formula_is_the_integral_of_the_equation():
    def integral(one, other):
        return quad(lambda t: exposures(one + t) @ exposures(other + t), 0, 0.25)[0]

    expected = [[integral(one, other) for other in MATURITIES] for one in MATURITIES]
    np.testing.assert_allclose(model_covariance(PLANTED, MATURITIES, 0.25), expected, rtol=1e-9)


def test_calibration_inverts_the_formula():
    found = calibrate(model_covariance(PLANTED, MATURITIES, STEP), MATURITIES[None], STEP)
    np.testing.assert_allclose(found, PLANTED, rtol=1e-4)


def test_planted_parameters_are_recovered_through_rolls():
    generator = kc.ScenarioGenerator("andersen").fit(planted_curves(np.zeros(12)), EXPIRIES)
    np.testing.assert_allclose(generator.parameters.iloc[0], PLANTED, rtol=0.04, atol=0.01)


def test_planted_seasons_are_recovered():
    seasons = 0.2 * np.cos(np.arange(12) * np.pi / 6)
    fitted = AndersenModel.fit(clean_history(planted_curves(seasons), EXPIRIES), True, False)
    np.testing.assert_allclose(fitted.seasons[0], seasons, atol=0.02)


def test_simulated_returns_match_the_formula():
    moves = model().log_moves(clean_history(CURVES[:50]), np.zeros((1, 1), int), [0], 200_000)
    expected = model_covariance(PLANTED, MATURITIES, STEP)
    np.testing.assert_allclose(np.cov(moves[:, 0].T), expected, rtol=0.015)


def test_each_contract_is_a_martingale():
    history = clean_history(CURVES.iloc[:400, :14], EXPIRIES)
    rough = model(0.3 * np.cos(np.arange(12) * np.pi / 6))
    rough = dataclasses.replace(rough, parameters=np.array([[1.2, 0.2, 0.6, 0.4]]))
    rolls = history.rolls[101:221]
    growth = np.exp(rough.log_moves(history[:101], rolls, [1], 20_000))
    # Without its drift term the mean would be 10% too high.
    np.testing.assert_allclose(growth[:, [59, 119]].mean(axis=0, dtype=float), 1, atol=0.012)
    midway = growth[:, 59, rolls[60:].sum()]  # the contract that ends up nearest
    for half in (midway > 1, midway <= 1):
        assert np.mean(growth[half, -1, 0] / midway[half]) == pytest.approx(1, abs=0.012)


def test_one_tenor_is_a_lognormal_walk():
    walk = np.exp(np.random.default_rng(0).normal(0, 0.3 * STEP**0.5, 3000).cumsum())
    generator = kc.ScenarioGenerator("andersen").fit(pd.Series(walk, CURVES.index))
    np.testing.assert_allclose(generator.parameters.iloc[0, 1:], [0, 0, 0.3], atol=0.01)
