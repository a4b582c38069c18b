"""Shocks that move markets together, and more closely over long spans than over short ones.

Each market's shocks stay uncorrelated from day to day. They are built from cosine waves, and a
wave's amplitudes have the correlation that the markets had over a span of that wave's length.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import fft

from keras_commod.books.market import Market
from keras_commod.errors import warn
from keras_commod.forecasting.results.dependence import FREEDOM
from keras_commod.markets.series.steps import step_name

SPANS = (1, 21, 63, 252)  # trading days
# What two commodities' correlation usually gains from one span to the next, in Fisher's z.
# `python -m benchmarks.books DATA --runs settings` estimates it from the years before 2006.
GROWTH = (0.0, 0.026, 0.006, 0.157)

_YEARS = 15  # of history that are read
_PRIOR_SPANS = 20  # the weight of the shorter span's correlation, as a count of spans
_FEW_MONTHS = 24
_WAVE_PER_SPAN = 3.7  # longer waves than this many spans make half of the variance over a span


def measured_correlations(
    prices: Mapping[str, pd.Series],
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each of ``SPANS``: correlations ``[markets, markets]``, and how many spans show them.

    Beyond a day they are of monthly averages, which markets of any step have.
    """
    start = max(one.index[-1] for one in prices.values()) - pd.DateOffset(years=_YEARS)
    days, months = {}, {}
    for name, series in prices.items():
        series = series[start:].set_axis(series[start:].index.normalize())
        logs = np.arcsinh(10 * series / (series.abs().median() or 1))  # a log that passes zero
        days[name] = logs.diff() if step_name(series.index) == "day" else logs * np.nan
        months[name] = logs.resample("MS").mean()
    monthly = pd.concat(months, axis=1, sort=True).asfreq("MS")
    for lag in (span // SPANS[1] for span in SPANS):
        changes = monthly.diff(lag) if lag else pd.concat(days, axis=1, sort=True)
        limit, seen = 4 * changes.std(), changes.notna().to_numpy(float)
        measured = (changes - changes.mean()).clip(-limit, limit, axis=1).corr(min_periods=6)
        counts = measured.notna().to_numpy() * (seen.T @ seen) / max(lag, 1)
        yield measured.fillna(0).to_numpy(), counts


def span_correlations(markets: Sequence[Market]) -> np.ndarray:
    """Correlations ``[SPANS, markets, markets]``, each drawn towards that of the shorter span."""
    commodity = np.array([not market.is_rate for market in markets])
    scores, result = np.zeros((len(markets),) * 2), []
    measured = list(measured_correlations({market.name: market.prices for market in markets}))
    for (correlation, counts), growth in zip(measured, GROWTH, strict=True):
        usual = scores + growth * np.outer(commodity, commodity)
        weight = counts / (counts + _PRIOR_SPANS)
        scores = usual + weight * (np.arctanh(correlation.clip(-0.99999, 0.99999)) - usual)
        result.append(np.tanh(scores))
    result[0] = np.where(measured[0][1] > 0, result[0], result[1])
    pairs = itertools.combinations(range(len(markets)), 2)
    if few := [pair for pair in pairs if measured[1][1][pair] < _FEW_MONTHS]:
        warn(
            f"{' and '.join(markets[one].name for one in few[0])} have under {_FEW_MONTHS} months "
            "of prices in common, too few to show how they move together. Give longer histories."
        )
    return np.stack([_positive_definite(one) for one in result])


class Basket:
    """Joint shocks for markets whose coming rows are at ``times``, each from its last known row."""

    def __init__(
        self,
        markets: Sequence[Market],
        times: Sequence[pd.DatetimeIndex],
        paths: int,
        random: np.random.Generator,
    ) -> None:
        self.correlations, self._times = span_correlations(markets), times
        every = times[0].append(list(times[1:]))
        self._days = pd.bdate_range(every.min(), every.max()).union(every.unique())[1:]
        count = len(self._days)
        spans = 2 * count / _WAVE_PER_SPAN / np.maximum(np.arange(count), 2 / _WAVE_PER_SPAN)
        places = np.interp(np.log(spans), np.log(SPANS), range(len(SPANS)))
        weights = np.maximum(1 - np.abs(places[:, None] - np.arange(len(SPANS))), 0)
        factors = np.linalg.cholesky(np.tensordot(weights, self.correlations, 1)).astype("f4")
        self._waves = np.empty((len(markets), count, paths), "f4")
        for wave, factor in enumerate(factors):
            self._waves[:, wave] = factor @ random.standard_normal((len(markets), paths), "f4")
        # One size for all shocks of a path: wild years are wild in every market (a t copula).
        self._sizes = np.sqrt((FREEDOM - 2) / random.chisquare(FREEDOM, paths))

    def shocks(self, market: int) -> np.ndarray:
        """One market's, ``[rows, paths]``, with a variance of 1."""
        daily = fft.idct(self._waves[market], axis=0, norm="ortho")
        ends = self._days.searchsorted(self._times[market], "right")
        rows = [daily[a:b].sum(axis=0) / np.sqrt(b - a) for a, b in itertools.pairwise(ends)]
        return np.array(rows) * self._sizes


def _positive_definite(correlation: np.ndarray) -> np.ndarray:
    """Correlations that were measured pair by pair need not fit together."""
    np.fill_diagonal(correlation, 1.0)
    values, vectors = np.linalg.eigh(correlation)
    mended = (vectors * np.maximum(values, 1e-6)) @ vectors.T
    return np.asarray(mended / np.sqrt(np.outer(mended.diagonal(), mended.diagonal())))
