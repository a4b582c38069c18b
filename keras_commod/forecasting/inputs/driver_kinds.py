"""Telling what a driver is to a price: another price in its units, or its implied volatility."""

import dataclasses
from collections.abc import Iterable

import numpy as np
import pandas as pd

from keras_commod.markets.series.drivers import DriverRule, align, rules_for
from keras_commod.markets.series.steps import step_name, typical_step
from keras_commod.stats.volatility import volatility

DEVIATION_PER_SIZE = 1.3  # of heavy-tailed moves: their standard deviation over their mean size
LARGEST_FRACTION = 3.0  # a larger implied volatility is in percent

_MIN_ROWS = 40


def driver_kind(driver: np.ndarray, prices: pd.Series) -> str:
    """``price``, ``implied_volatility`` or ``other``, from ``[n]`` values on the prices' dates."""
    values, known = prices.to_numpy(), np.isfinite(driver)
    known[:10] = False  # the volatility has not settled
    if known.sum() < _MIN_ROWS:
        return "other"
    own, other = values[known], driver[known]
    if np.median(np.abs(other - own)) < 0.4 * np.median(np.abs(own)):
        together = _correlation(own[5:] - own[:-5], other[5:] - other[:-5])
        if together > 0.35 and _correlation(own, other) > 0.7:
            return "price"
    if (other > 0).all() and (own != 0).all():
        realised = annual_volatility(volatility(values), values, prices.index)[known]
        ratio = np.median(in_percent(other) / realised)
        if 0.7 < ratio < 1.8 and _correlation(np.log(other), np.log(realised)) > 0.5:
            return "implied_volatility"
    return "other"


def with_kind(rule: DriverRule, pairs: Iterable[tuple[pd.Series, pd.Series]]) -> DriverRule:
    """The rule with the driver's kind, if all ``pairs`` of a driver and a price agree on it."""
    kinds = {
        driver_kind(align({rule.name: driver}, [rule], prices.index)[:, 0], prices)
        for driver, prices in pairs
    }
    return dataclasses.replace(rule, kind=kinds.pop()) if len(kinds) == 1 else rule


def related_rule(name: str, driver: pd.Series, prices: pd.Series) -> DriverRule | None:
    """The default rule of a driver that is a like price or an implied volatility, else ``None``."""
    if not len(prices) or (driver.index <= prices.index[-1]).sum() < 2:
        return None
    rule = with_kind(rules_for({name: driver}, prices.index, {}, {})[0], [(driver, prices)])
    return None if rule.kind == "other" else rule


def in_percent(implied: np.ndarray) -> np.ndarray:
    """An implied volatility in percent, whether it was given so or as a fraction."""
    return np.where(implied < LARGEST_FRACTION, 100 * implied, implied)


def annual_volatility(sizes: np.ndarray, prices: np.ndarray, dates: pd.DatetimeIndex) -> np.ndarray:
    """Mean absolute moves as a standard deviation in percent a year."""
    rows = 252 if step_name(dates) == "day" else pd.Timedelta(days=365.25) / typical_step(dates)
    return np.asarray(100 * DEVIATION_PER_SIZE * np.sqrt(rows) * sizes / np.abs(prices))


def _correlation(one: np.ndarray, other: np.ndarray) -> float:
    """Spearman's, so that one spike does not decide."""
    if not (np.ptp(one) and np.ptp(other)):
        return 0.0
    return float(np.corrcoef(one.argsort().argsort(), other.argsort().argsort())[0, 1])
