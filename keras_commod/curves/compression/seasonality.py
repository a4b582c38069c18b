"""A mean for each delivery month, and the test of whether a product's curves need it.

A season is a product's delivery month, numbered ``12 * product + month - 1``.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from keras_commod.curves.baselines.pca import PrincipalComponents
from keras_commod.stats.metrics import smape
from keras_commod.stats.scaling import Scaler

MONTHS = 12

_BLOCKS = 5
_MOST_ERROR = 0.8  # of the error without the means, for curves to count as seasonal
_LOG_UNIT, _LINEAR_UNIT = 0.01, 1e4  # of the median price, and of the largest


@dataclasses.dataclass(frozen=True)
class Seasonality:
    """``asinh(price / unit) - mean``, for arrays (``xp=np``) and tensors (``xp=tf.math``) alike.

    A small unit makes that a log price, which unlike the logarithm allows a price of zero or
    below. A large one leaves prices linear.

    Attributes:
        units: ``[seasons]``.
        means: ``[seasons]``.
    """

    units: np.ndarray
    means: np.ndarray

    @classmethod
    def fit(cls, prices: np.ndarray, months: np.ndarray, seasonal: bool) -> "Seasonality":
        """For one product, from ``[rows, tenors]`` with months from 0. Logs need positive prices.

        Unless it is ``seasonal``, prices stay linear and the means are zero.
        """
        if seasonal and prices.min() > 0:
            unit = _LOG_UNIT * np.median(prices)
        else:
            unit = _LINEAR_UNIT * (np.abs(prices).max() or 1.0)
        means = _month_means(np.asinh(prices / unit), months) if seasonal else np.zeros(MONTHS)
        return cls(np.full(MONTHS, unit), means)

    @classmethod
    def joined(cls, products: Sequence["Seasonality"]) -> "Seasonality":
        """One for several products, in their order."""
        return cls(*np.hstack([dataclasses.astuple(product) for product in products]))

    def remove(self, prices: Any, seasons: Any, xp: Any = np, *, as_prices: bool = False) -> Any:
        """Adjusted values, or with ``as_prices`` the prices that they stand for."""
        unit, mean = self._unit_and_mean(seasons, xp)
        values = xp.asinh(prices / unit) - mean
        return unit * xp.sinh(values) if as_prices else values

    def restore(self, values: Any, seasons: Any, xp: Any = np, *, as_prices: bool = False) -> Any:
        """The inverse of ``remove``."""
        unit, mean = self._unit_and_mean(seasons, xp)
        return unit * xp.sinh((xp.asinh(values / unit) if as_prices else values) + mean)

    def _unit_and_mean(self, seasons: Any, xp: Any) -> list[Any]:
        if xp is np:
            return [self.units[seasons], self.means[seasons]]
        import tensorflow as tf

        return [tf.gather(part.astype(np.float32), seasons) for part in (self.units, self.means)]


def is_seasonal(prices: np.ndarray, months: np.ndarray, factors: int) -> bool:
    """Whether the means clearly help PCA to rebuild blocks of rows that it was not fitted on.

    They must also do no harm in the newest block, since a seasonal shape can fade.
    """
    factors = min(factors, prices.shape[1] - 1, len(prices) // 2)
    if not factors:
        return False
    errors = np.zeros((_BLOCKS, 3))
    for row, block in enumerate(np.array_split(np.arange(len(prices)), _BLOCKS)):
        rest = np.delete(np.arange(len(prices)), block)
        seasonal, linear = (Seasonality.fit(prices[rest], months[rest], s) for s in (True, False))
        logs = dataclasses.replace(seasonal, means=linear.means)
        for number, candidate in enumerate((seasonal, linear, logs)):
            values = candidate.remove(prices, months)
            scaler = Scaler.fit(values[rest])
            pca = PrincipalComponents.fit(scaler.forward(values[rest]), factors)
            rebuilt = scaler.inverse(pca.decode(pca.encode(scaler.forward(values[block]))))
            errors[row, number] = smape(prices[block], candidate.restore(rebuilt, months[block]))
    overall, newest = errors.sum(axis=0), errors[-1]
    return bool(overall[0] < _MOST_ERROR * overall[1:].min() and newest[0] < newest[1:].min())


def _month_means(values: np.ndarray, months: np.ndarray) -> np.ndarray:
    """By least squares, beside a mean for each tenor, and a level and a slope for each row."""
    columns = np.concatenate([np.eye(MONTHS)[months], values[..., None]], axis=-1)
    tenors = values.shape[1]
    trend = np.vander(np.arange(tenors), 2 if tenors > 3 else 1)
    columns = (np.eye(tenors) - trend @ np.linalg.pinv(trend)) @ (columns - columns.mean(axis=0))
    flat = columns.reshape(-1, MONTHS + 1)
    # The ridge gives a mean of zero to a month that is not listed, or was never seen.
    gram = flat.T @ flat + 1e-3 * np.eye(MONTHS + 1)
    return np.linalg.solve(gram[:-1, :-1], gram[:-1, -1])
