"""Andersen's two-factor Markov model of a futures curve, as Ruiz (2019) uses it.

dF(t, T) / F(t, T) = e^a(T) [e^(-kappa (T - t)) (eta_1 dW_1 + eta_2 dW_2) + eta_inf dW_1]

So log F(t, T) = log F(0, T) + e^a(T) (e^(-kappa (T - t)) z_1 + z_2), less half that term's
variance, where z_1 is an Ornstein-Uhlenbeck process and z_2 a Brownian motion. Time is in years.
"""

import dataclasses

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.optimize import least_squares

from keras_commod.curves.baselines.historical import ewma_volatility
from keras_commod.markets.curves.history import CurveHistory
from keras_commod.markets.curves.terms import nearest_contracts

PARAMETERS = ("kappa", "eta_1", "eta_2", "eta_inf")
_YEAR = np.timedelta64(round(365.25 * 24), "h")
_TENOR_STEP = 30 / 365.25  # between columns that have no expiries


def state_covariance(parameters: np.ndarray, years: float | np.ndarray) -> np.ndarray:
    """The covariance of ``(z_1, z_2)`` after ``years``, ``[..., 2, 2]``."""
    kappa, eta_1, eta_2, eta_inf = parameters
    short = (eta_1**2 + eta_2**2) * -np.expm1(-2 * kappa * years) / (2 * kappa)
    cross = eta_1 * eta_inf * -np.expm1(-kappa * years) / kappa
    rows = [np.stack([short, cross], -1), np.stack([cross, eta_inf**2 * years], -1)]
    return np.stack(rows, -2)


def loadings(kappa: float, maturities: np.ndarray) -> np.ndarray:
    """What a unit of ``z_1`` and of ``z_2`` adds to the log prices, ``[..., 2]``."""
    return np.stack([np.exp(-kappa * maturities), np.ones_like(maturities)], -1)


def model_covariance(parameters: np.ndarray, maturities: np.ndarray, step: float) -> np.ndarray:
    """The covariance of one step's log returns, averaged over maturities ``[rows, tenors]``."""
    exposure = loadings(parameters[0], np.atleast_2d(maturities))
    weighted = exposure @ state_covariance(parameters, step)
    return np.tensordot(weighted, exposure, axes=([0, 2], [0, 2])) / len(exposure)


def calibrate(covariance: np.ndarray, maturities: np.ndarray, step: float) -> np.ndarray:
    """The parameters whose covariance of log returns is nearest, in least squares."""
    volatility = np.sqrt(np.maximum(np.diag(covariance), 1e-14) / step)
    if len(covariance) == 1:  # one tenor shows no term structure: a plain lognormal walk
        return np.array([1.0, 0.0, 0.0, volatility[0]])

    def misfit(parameters: np.ndarray) -> np.ndarray:
        error = model_covariance(parameters, maturities, step) - covariance
        return error.ravel() / (volatility.max() ** 2 * step)

    # The thesis's start: the shortest and longest volatilities, and their correlation.
    short, long = volatility[0], volatility[-1]
    rho = np.clip(covariance[0, -1] / (short * long * step), -0.99, 0.99)
    etas = [rho * short - long, short * np.sqrt(1 - rho**2), long]
    bounds = ([1e-3, -np.inf, 0, 0], [50, np.inf, np.inf, np.inf])
    fits = [least_squares(misfit, [kappa, *etas], bounds=bounds) for kappa in (0.3, 1.0, 4.0)]
    return min(fits, key=lambda fit: fit.cost).x


@dataclasses.dataclass(frozen=True)
class AndersenModel:
    """One Andersen model per product, with correlated shocks.

    Attributes:
        parameters: ``[products, 4]``, in the order of ``PARAMETERS``.
        seasons: ``a(T)`` for each delivery month, ``[products, 12]``.
        correlation: Of the products' independent normal shocks, ``[2 * products, 2 * products]``.
        volatility: Each tenor's in training, to which today's is compared, ``[tenors]``. Empty
            if the calibrated volatility is to be kept.
        step: Years from one row to the next, a scalar.
    """

    parameters: np.ndarray
    seasons: np.ndarray
    correlation: np.ndarray
    volatility: np.ndarray
    step: np.ndarray

    @classmethod
    def fit(cls, history: CurveHistory, seasonal: bool, rescaled: bool) -> "AndersenModel":
        dates, moves = history.dates, history.moves()
        step = float((dates[-1] - dates[0]) / _YEAR / len(moves))
        parameters, seasons, shocks = [], [], []
        for product, expiries in enumerate(history.expiries):
            returns = moves[:, history.layout.columns(product)]
            maturities, months = _contracts(dates[1:], expiries, returns.shape[1])
            season = np.zeros(12)
            fitted = _calibrate_to_returns(returns, maturities, step)
            for _ in range(2 if seasonal and expiries is not None else 0):
                season = _seasons(returns, fitted, maturities, months, step)
                fitted = _calibrate_to_returns(returns / np.exp(season[months]), maturities, step)
            parameters.append(fitted)
            seasons.append(season)
            shocks.append(
                _implied_shocks(returns / np.exp(season[months]), fitted, maturities, step)
            )
        volatility = np.sqrt(np.mean(moves**2, axis=0)) if rescaled else np.zeros(0)
        return cls(
            np.array(parameters),
            np.array(seasons),
            _correlation(shocks),
            volatility,
            np.array(step),
        )

    def log_moves(
        self, recent: CurveHistory, shifts: np.ndarray, seeds: np.ndarray, paths: int
    ) -> np.ndarray:
        """Each contract's log move since today, ``[seeds * paths, steps, tenors]``. It is exact."""
        steps, step, rolls = len(shifts), float(self.step), recent.layout.rolls_in(shifts)
        normals = np.hstack(
            [
                np.random.default_rng(seed).standard_normal((steps, paths, len(self.correlation)))
                for seed in seeds
            ]
        )
        normals = normals @ _matrix_root(self.correlation)
        elapsed = step * np.arange(1, steps + 1)
        today = ewma_volatility(recent.moves())[-1]
        products = []
        for product, expiries in enumerate(recent.expiries):
            columns, parameters = recent.layout.columns(product), self.parameters[product]
            states = normals[..., 2 * product : 2 * product + 2]
            states = states @ _matrix_root(state_covariance(parameters, step))
            for row in range(1, steps):
                states[row] += states[row - 1] * [np.exp(-parameters[0] * step), 1]

            held = np.cumsum(rolls[:, product])[:, None] + np.arange(len(columns))
            maturities, months = _contracts(recent.dates[-1:], expiries, held.max() + 1)
            ageing = 0 if expiries is None else elapsed[:, None]
            exposure = loadings(parameters[0], np.maximum(maturities[0, held] - ageing, 0))
            exposure *= np.exp(self.seasons[product, months[0, held]])[..., None]
            if len(self.volatility):
                exposure *= today[columns].sum() / max(self.volatility[columns].sum(), 1e-12)
            variance = np.sum(exposure @ state_covariance(parameters, elapsed) * exposure, axis=-1)
            moves = states.astype(np.float32) @ exposure.transpose(0, 2, 1).astype(np.float32)
            products.append(moves - (0.5 * variance[:, None]).astype(np.float32))
        return np.concatenate(products, axis=-1).transpose(1, 0, 2)


def _contracts(
    dates: pd.DatetimeIndex, expiries: pd.Series | None, tenors: int
) -> tuple[np.ndarray, np.ndarray]:
    """The nearest contracts' years to expiry and delivery months from 0, ``[dates, tenors]``."""
    if expiries is None:
        maturities = np.tile(_TENOR_STEP * np.arange(tenors), (len(dates), 1))
        return maturities, np.zeros(maturities.shape, int)
    days, months = nearest_contracts(dates, expiries, tenors)
    return days / 365.25, months - 1


def _calibrate_to_returns(returns: np.ndarray, maturities: np.ndarray, step: float) -> np.ndarray:
    some_days = np.linspace(0, len(maturities) - 1, 60).astype(int)
    return calibrate(np.atleast_2d(np.cov(returns.T)), maturities[some_days], step)


def _seasons(
    returns: np.ndarray, fitted: np.ndarray, maturities: np.ndarray, months: np.ndarray, step: float
) -> np.ndarray:
    """The log of real over model volatility for each delivery month, with a mean of zero."""
    exposure = loadings(fitted[0], maturities)
    variance = np.sum(exposure @ state_covariance(fitted, step) * exposure, axis=-1)
    counts = np.bincount(months.ravel(), minlength=12)
    ratios = np.bincount(months.ravel(), (returns**2 / variance).ravel(), minlength=12)
    season, seen = np.zeros(12), ratios > 0
    season[seen] = 0.5 * np.log(ratios[seen] / counts[seen])
    return np.where(seen, season - season.sum() / max(seen.sum(), 1), 0)


def _implied_shocks(
    returns: np.ndarray, fitted: np.ndarray, maturities: np.ndarray, step: float
) -> np.ndarray:
    effect = loadings(fitted[0], maturities.mean(axis=0)) @ _matrix_root(
        state_covariance(fitted, step)
    )
    return (returns - returns.mean(axis=0)) @ np.linalg.pinv(effect, rcond=1e-6).T


def _correlation(shocks: list[np.ndarray]) -> np.ndarray:
    """The correlation between products' shocks. Within a product they stay independent."""
    whiten = block_diag(
        *[np.linalg.pinv(_matrix_root(one.T @ one), rcond=1e-6, hermitian=True) for one in shocks]
    )
    white = np.hstack(shocks) @ whiten
    own = block_diag(*[np.ones((2, 2))] * len(shocks)) > 0
    return np.where(own, np.eye(len(own)), white.T @ white)


def _matrix_root(covariance: np.ndarray) -> np.ndarray:
    """The symmetric square root, which unlike Cholesky's allows a factor of no variance."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
