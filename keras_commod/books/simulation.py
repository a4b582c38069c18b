"""The prices that a book settles on, path by path: each market's forecast, set on its curve."""

import dataclasses
import functools
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

import keras_commod
from keras_commod.books.basket import Basket
from keras_commod.books.lines import Line, each_line
from keras_commod.books.market import Market
from keras_commod.books.positions import Positions, market_key
from keras_commod.core import checks
from keras_commod.core.levels import MEDIAN, on_grid
from keras_commod.errors import DataError, DataWarning, SettingsError, warn
from keras_commod.forecasting.results.forecast import paths_from_shocks
from keras_commod.forecasting.results.periods import Timeline
from keras_commod.forecasting.steps_ahead.shipped import shipped_for
from keras_commod.markets.series.steps import future_dates, row_phrase, step_name, typical_step

_YEARS, _MONTHS_WITHOUT_CURVE = 3, 24
_MIN_PATHS, _MAX_SHOCKS = 100, 1_000_000_000  # 4 GB


@dataclasses.dataclass
class MarketPaths:
    """What a book needs of one market's paths. Each price is ``[paths]``.

    Attributes:
        method: How they were made, in words.
        averages: The average price of each month that a line needs, with its known rows.
        rows: How many rows each of those averages.
        futures: The price at which each contract ends, by its name and last day.
    """

    method: str = "Known prices"
    averages: dict[pd.Period, np.ndarray] = dataclasses.field(default_factory=dict)
    rows: dict[pd.Period, int] = dataclasses.field(default_factory=dict)
    futures: dict[tuple[str, pd.Timestamp], np.ndarray] = dataclasses.field(default_factory=dict)

    def weights(self, months: Sequence[pd.Period]) -> np.ndarray:
        """Each month's share of a period's rows."""
        rows = np.array([self.rows[month] for month in months])
        return np.asarray(rows / rows.sum())

    def average(self, months: Sequence[pd.Period]) -> np.ndarray:
        """The average price over whole months."""
        shares = zip(self.weights(months), months, strict=True)
        return np.asarray(sum(share * self.averages[month] for share, month in shares))


@functools.lru_cache(maxsize=4096)
def months_of(start: pd.Timestamp, end: pd.Timestamp) -> tuple[pd.Period, ...]:
    """The months from one day to another."""
    return tuple(pd.period_range(start, end, freq="M"))


def simulate(
    positions: Positions, lines: Sequence[Line], paths: int, seed: int, models: Any = None
) -> tuple[dict[str, MarketPaths], pd.DataFrame]:
    """Joint paths of the lines' markets and rates, and their correlations over the longest span."""
    needs = needed_months(positions, lines)
    markets = [positions.markets[name] for name in sorted(needs)]  # the rows' order plays no part
    own_models = _models_by_market(models, positions)
    dates = [coming_dates(market, max(needs[market.name])) for market in markets]
    times = [shock_times(m.prices.index, ahead) for m, ahead in zip(markets, dates, strict=True)]
    days = len(pd.bdate_range(min(one[0] for one in times), max(one[-1] for one in times)))
    checks.whole_number("paths", paths, _MIN_PATHS, _MAX_SHOCKS // (len(markets) * max(days, 1)))
    random = np.random.default_rng(checks.random_seed(seed))
    basket, result = Basket(markets, times, paths, random), {}
    for number, (market, ahead) in enumerate(zip(markets, dates, strict=True)):
        timeline = Timeline(market.prices, ahead)
        periods = {month: timeline.period(month) for month in sorted(needs[market.name])}
        own = result[market.name] = MarketPaths()
        prices = np.zeros((paths, 0))
        futures = {(x.contract, x.end) for x in lines if x.market == market.name and x.contract}
        if steps := sum(ahead <= max(periods).end_time):
            shocks, model = basket.shocks(number)[:steps], own_models[market.name]
            prices, own.method = market_paths(market, ahead[:steps], shocks, model)
        for month, period in periods.items():
            own.averages[month], own.rows[month] = period.average(prices), period.rows
            if not period.whole:
                warn(f"{market.name}: {period.note}")
        for contract, day in futures:
            own.futures[contract, day] = _contract_prices(market, contract, day, ahead, prices)
    names = [market.name for market in markets]
    return result, pd.DataFrame(basket.correlations[-1], names, names)


def market_paths(
    market: Market, dates: pd.DatetimeIndex, shocks: np.ndarray, model: Any = None
) -> tuple[np.ndarray, str]:
    """Prices ``[paths, dates]`` from ``shocks`` ``[dates, paths]``, and the method in words."""
    grid, method = _forecast(market, dates, model)
    prices, expected = paths_from_shocks(market.prices, grid, shocks), _expected(market, dates)
    return prices if expected is None else _centred(prices, expected), method


def needed_months(positions: Positions, lines: Sequence[Line]) -> dict[str, set[pd.Period]]:
    """The months of each market and rate that the lines settle in, if the data reaches them."""
    needs: dict[str, set[pd.Period]] = {}
    reaches = {name: _reach(market) for name, market in positions.markets.items()}

    def within_reach(line: Line) -> Line:
        if line.type == "future" and not line.contract:
            raise line.error("type", f"{line.market} has no contracts to expire. Write a swap.")
        months = months_of(line.start, line.end)
        for name in (line.market, *dict(positions.markets[line.market].conversion)):
            first, last, limit = reaches[name]
            if months[0] < first:
                problem = f"begins before the prices of {name}, in {first}. Give a longer history."
                raise line.error("period", f"{line.period} {problem}")
            if months[-1] > last:
                raise line.error("period", f"{line.period} ends after {last}, {limit}")
            needs.setdefault(name, set()).update(months)
        return line

    each_line(within_reach, lines)
    return needs


def _reach(market: Market) -> tuple[pd.Period, pd.Period, str]:
    """The first and last month that a market can price, and the reason and remedy for the last."""
    first, now = (day.to_period("M") for day in (market.prices.index[0], market.last_date))
    last = pd.Period(year=now.year + _YEARS, month=12, freq="M")
    limit = "which is as far as a budget goes. Leave out the later months."
    if market.curve is not None and market.expiries is not None:
        if (end := market.expiries[market.curve.index[-1]].to_period("M")) < last:
            last, limit = end, f"where the curve of {market.name} ends. Give a longer curve."
    elif not market.is_rate:
        last = now + _MONTHS_WITHOUT_CURVE
        limit = f"the end of the forecast of {market.name}. Give its curve, or an earlier period."
    return first, last, limit


def _models_by_market(models: Any, positions: Positions) -> dict[str, Any]:
    if not isinstance(models, Mapping):
        return dict.fromkeys(positions.markets, models)
    given = {market_key(name, positions.markets): model for name, model in models.items()}
    if None in given:
        raise SettingsError(f"models names a market that is none of {list(positions.markets)}.")
    return {name: given.get(name) for name in positions.markets}


def coming_dates(market: Market, last: pd.Period) -> pd.DatetimeIndex:
    """The market's rows to the end of a month and a few more, which show that it is whole."""
    known = market.prices.index
    if step_name(known) not in ("day", "week", "month"):
        raise DataError(
            f"The market {market.name!r} has {row_phrase(known)}. Give daily, weekly or monthly "
            "prices."
        )
    steps = max((last.end_time - known[-1]) // typical_step(known), 0)
    dates = future_dates(
        known, int(1.15 * steps) + 3, market.product.code if market.product else None
    )
    return dates[: sum(dates <= last.end_time) + 1]


def shock_times(known: pd.DatetimeIndex, ahead: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The last known row's day, then the coming ones'. A month's price is that of its middle."""
    times = known[-1:].append(ahead).normalize()
    return times + pd.to_timedelta(15 - times.day, "D") if step_name(known) == "month" else times


def _forecast(market: Market, dates: pd.DatetimeIndex, model: Any) -> tuple[np.ndarray, str]:
    """The market's quantiles for these dates, and the method in words."""
    if model is None:
        shipped = shipped_for(step_name(market.prices.index), len(dates))
        assert shipped is not None
        model, name = _shipped(shipped.name), shipped.name
    elif not isinstance(model, keras_commod.Forecaster):
        raise SettingsError("models must be a fitted kc.Forecaster, or a dict of them by market.")
    else:
        name = model.model
    try:
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # they were checked
            grid = model.predict(market.prices).grid[: len(dates)]
    except DataError as error:
        raise DataError(f"The market {market.name!r} cannot be forecast. {error}") from None
    method = f"Forecast by {name}"
    if market.curve is not None or market.is_rate:
        level = "Last rate" if market.curve is None else "Futures curve"
        method = f"{level}, with ranges by {name}"
    if len(grid) < len(dates):
        method += f", extrapolated after {dates[len(grid) - 1]:%Y-%m}"
    return _extended(grid, len(dates)), method


@functools.cache
def _shipped(name: str) -> Any:
    return keras_commod.load(name)


def _extended(grid: np.ndarray, steps: int) -> np.ndarray:
    """Quantiles to ``steps``. The last median stays, and the range widens at its earlier pace."""
    if (horizon := len(grid)) == steps:
        return grid
    positive = grid.min() > 0
    values = np.log(grid) if positive else grid
    widths = np.ptp(values[:, on_grid([0.05, 0.95])], axis=1) + 1e-12
    # A random walk's range grows with the power 0.5 of time, and a price that reverts with less.
    pace = np.clip(np.log(widths[-1] / widths[(horizon - 1) // 4]) / np.log(4), 0.25, 0.5)
    growth = (np.arange(horizon + 1, steps + 1)[:, None] / horizon) ** pace
    later = values[-1, MEDIAN] + growth * (values[-1] - values[-1, MEDIAN])
    return np.vstack([grid, np.exp(later) if positive else later])


def _expected(market: Market, dates: pd.DatetimeIndex) -> np.ndarray | None:
    """Each row's expected price, if the market tells it: its first contract's, or today's rate."""
    if market.curve is None:
        return np.full(len(dates), market.prices.iloc[-1]) if market.is_rate else None
    if step_name(market.prices.index) != "month":
        return market.forward(dates, hold=True)
    days = pd.bdate_range(dates[0].replace(day=1), dates[-1] + pd.offsets.MonthEnd(0))
    return pd.Series(market.forward(days, hold=True), days).resample("MS").mean().to_numpy()


def _centred(prices: np.ndarray, expected: Any) -> np.ndarray:
    """Paths with this mean. Those that stay above zero keep their relative moves."""
    if min(prices.min(), np.min(expected)) > 0:
        return np.asarray(prices * (expected / prices.mean(axis=0)))
    return np.asarray(prices + (expected - prices.mean(axis=0)))


def _contract_prices(
    market: Market, contract: str, day: pd.Timestamp, dates: pd.DatetimeIndex, prices: np.ndarray
) -> np.ndarray:
    """A contract's price on a day. It moves as the first contract does, which it is at expiry."""
    step = min(dates.normalize().searchsorted(day, "right"), prices.shape[1]) - 1
    then = prices[:, step] if step >= 0 else np.full(len(prices), market.prices.iloc[-1])
    return then if market.curve is None else _centred(then, market.curve[contract])
