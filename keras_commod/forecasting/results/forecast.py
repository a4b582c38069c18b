"""What ``Forecaster.predict`` returns."""

import copy
import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from keras_commod.core import checks
from keras_commod.core.files import date_text
from keras_commod.core.levels import GRID, MEDIAN, at_levels, checked_levels, level_name
from keras_commod.core.seeds import series_random
from keras_commod.errors import SettingsError
from keras_commod.forecasting.results import dependence
from keras_commod.forecasting.results.battery import Battery, BatterySchedule
from keras_commod.forecasting.results.budget import Budget, ByPeriod, money_of, purchase_plan
from keras_commod.forecasting.results.periods import Hours, Period, Timeline, local_times
from keras_commod.markets.power import Peak, peak_of
from keras_commod.reporting.notebook import notebook_html

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PATHS = 10_000  # a chance of 10% is then right to about 0.003
_MIN_PATHS = 2000  # ranks among fewer would blur the dependence
_MAX_VALUES = 200_000_000
_SCORES = np.linspace(special.ndtri(GRID[0]), special.ndtri(GRID[-1]), 1001)


class Forecast:
    """The distribution of a price at each step ahead, in the price's own units.

    Attributes:
        dates: The date of each step.
        history: The prices up to then, after any repair.
        notes: What a reader should know about this forecast, in plain sentences.

    Example:
        >>> forecast = model.predict(prices)
        >>> forecast.quantiles([0.05, 0.5, 0.95])
        >>> forecast.interval(0.9)
        >>> forecast.average("month")
        >>> forecast.probability(above=90, touch=True)
    """

    def __new__(cls, *values: Any, day_ahead: bool = False, **keywords: Any) -> Any:
        return super().__new__({False: cls, True: DayAheadForecast}[bool(day_ahead)])

    def __init__(
        self,
        history: pd.Series,
        dates: pd.DatetimeIndex,
        grid: np.ndarray,
        notes: Sequence[str] = (),
        *,
        day_ahead: bool = False,
        peak: Peak | None = None,
    ) -> None:
        self.history, self.grid = history, np.asarray(grid, float)
        self.dates, self.notes = dates, list(notes)
        self._peak = peak

    @functools.cached_property
    def origin(self) -> pd.Timestamp:
        """The last date that the model saw."""
        return self.history.index[-1]

    @property
    def peak(self) -> Peak:
        """The market's peak hours, which ``hours="peak"`` takes. It prints as a sentence."""
        return self._peak or peak_of(self.dates.tz or self.history.attrs.get("timezone"))

    @property
    def median(self) -> pd.Series:
        """The median at each date."""
        return pd.Series(self.grid[:, MEDIAN], self.dates, name="median")

    def quantiles(self, levels: float | Sequence[float] | np.ndarray | None = None) -> pd.DataFrame:
        """A row per date, and a column per level, named like ``q0.05``.

        Levels run from 0.0001 to 0.9999. The default is 0.01, 0.05, 0.1 ... 0.95, 0.99.
        """
        wanted = checked_levels(levels)
        values = at_levels(self.grid, wanted)
        return pd.DataFrame(values, self.dates, [level_name(level) for level in wanted])

    def interval(self, coverage: float = 0.9) -> pd.DataFrame:
        """The central interval that holds the price with this probability: ``lower``, ``upper``."""
        tail = (1 - checks.number("coverage", coverage, 0, 1)) / 2
        return self.quantiles([tail, 1 - tail]).set_axis(["lower", "upper"], axis=1)

    def sample(self, paths: int = PATHS, seed: int = 0) -> np.ndarray:
        """Joint price paths, ``[paths, horizon]``. One seed gives one result.

        Each step has this forecast's own quantiles. From step to step the paths move as prices
        do: with fat tails and clusters of large moves, with the history's momentum, and back
        towards the median if the range stops growing. A day-ahead forecast's rows move together
        as that market's lately did. The paths of two series are independent, whatever the seeds,
        so their sum leaves out how the series move together.

        Example:
            >>> highest = forecast.sample(10_000, seed=0).max(axis=1)
        """
        checks.whole_number("paths", paths, 1, _MAX_VALUES // len(self.dates))
        count, random = max(paths, _MIN_PATHS), series_random(seed, self.history.to_numpy())
        return _in_order_of(self._draws(count, random), self.grid)[:paths]

    def average(
        self,
        period: Any = "month",
        levels: float | Sequence[float] | np.ndarray | None = None,
        *,
        hours: Hours = "base",
        paths: int = PATHS,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Quantiles of the average price: a row per period, and a column per level.

        Rows of a period that are already known count at their real prices. A period that the
        horizon covers only in part is averaged over that part, and is labelled with those dates
        in place of its name; ``attrs["notes"]`` says so in words.

        Args:
            period: ``"day"``, ``"week"``, ``"month"``, ``"quarter"`` or ``"year"`` for each one
                ahead, ``"weekend"``, or ``"horizon"`` for all forecast rows. Or one period
                (``"2025-03"``, ``"2025Q2"``), a ``(start, end)`` tuple, or a list of those. A list
                of dates gives one average over just those dates.
            levels: As for ``quantiles``.
            hours: For rows within the day: ``"base"`` (all), the market's ``"peak"`` or
                ``"offpeak"``, which the notes spell out, or hours of every day such as ``(7, 23)``.
            paths, seed: As for ``sample``.

        Example:
            >>> forecast.average("month", [0.05, 0.5, 0.95])
            >>> forecast.average(("2025-03-26", "2025-04-25"))
        """
        wanted = checked_levels(levels)
        periods, sampled = self._periods(period, hours), self.sample(paths, seed)
        rows = [np.quantile(one.average(sampled), wanted) for one in periods]
        table = pd.DataFrame(rows, _labels(periods), list(map(level_name, wanted)), dtype=float)
        table.attrs["notes"] = [one.note for one in periods if not one.whole]
        if hours in ("peak", "offpeak"):
            table.attrs["notes"].append(str(self.peak))
        return table

    def probability(
        self,
        above: float | None = None,
        below: float | None = None,
        *,
        touch: bool = False,
        average: Any = None,
        hours: Hours = "base",
        paths: int = PATHS,
        seed: int = 0,
    ) -> pd.Series:
        """The chance that the price is ``above`` a level, or ``below`` one, on each date.

        Args:
            touch: The chance that it is so on any forecast row up to that date. Only the series'
                own rows count, such as closes; a high or low within the day gets there more often.
            average: A period as for ``average``, with its ``hours``. The result is then the chance
                for each period's average.
            paths, seed: As for ``sample``.

        Example:
            >>> forecast.probability(above=90, touch=True).iloc[-1]
            >>> forecast.probability(below=60, average="month")
        """
        if (above is None) == (below is None):
            raise SettingsError("Give one level, as above= or as below=, such as above=90.")
        side, level = ("above", above) if below is None else ("below", below)
        level, sign = checks.number(side, level, -math.inf), 1 if below is None else -1
        if average is not None:
            if touch:
                raise SettingsError("An average is one number, and touches nothing. Drop touch.")
            periods, sampled = self._periods(average, hours), self.sample(paths, seed)
            shares = [np.mean(sign * one.average(sampled) > sign * level) for one in periods]
            return pd.Series(shares, _labels(periods), float, "probability")
        if hours != "base":
            raise SettingsError("hours chooses the rows of an average. Give average= too.")
        scores = [np.interp(level, row, _SCORES, -np.inf, np.inf) for row in self._fine_grid()]
        chances = special.ndtr(-sign * np.array(scores))
        if touch:
            beyond = sign * self.sample(paths, seed) > sign * level
            touched = np.logical_or.accumulate(beyond, axis=1).mean(axis=0)
            chances = np.maximum(touched, np.maximum.accumulate(chances))
        return pd.Series(chances, self.dates, name="probability")

    def budget(
        self,
        volumes: ByPeriod,
        hedged: ByPeriod = 0.0,
        fixed_price: ByPeriod | None = None,
        *,
        period: str = "month",
        hours: Hours = "base",
        paths: int = PATHS,
        seed: int = 0,
        unit: str | None = None,
    ) -> Budget:
        """The total cost of buying ``volumes``, each at its period's average price.

        A period that the horizon covers only in part is priced at that part's average, with a
        warning; if under half of it is covered, that is an error.

        Args:
            volumes: By period, such as ``{"2025-03": 1000, "2025Q2": 3500}``; a date stands for
                the ``period`` around it. Or a list, from the first period ahead; or one number
                for every period that is at least half covered. A sale is negative.
            hedged: The share of each volume, from 0 to 1, that is bought at ``fixed_price``.
                Both are one number, or are given by period.
            hours, paths, seed: As for ``average``.
            unit: The money that the prices are in, such as ``"USD cents"``, for the result to
                name. A series that is named after a product's code tells it. Nothing is converted.

        Example:
            >>> budget = forecast.budget(1000, hedged=0.6, fixed_price=71.5)
            >>> budget.expected, budget.cost_at_risk(0.95)
        """
        timeline = self._timeline(hours)
        periods, plan = purchase_plan(timeline, volumes, hedged, fixed_price, period)
        return Budget(periods, plan, self.sample(paths, seed), unit or money_of(self.history))

    def battery(
        self,
        power: float,
        capacity: float,
        efficiency: float = 0.9,
        *,
        cycles: float | None = None,
        paths: int = PATHS,
        seed: int = 0,
    ) -> BatterySchedule:
        """For a day-ahead forecast, tomorrow's best schedule and the range of its profit.

        The battery starts the day empty, takes the auction's prices, and does not move them.

        Args:
            power: The most that it takes from or gives to the grid, such as 1 (MW).
            capacity: The energy that it holds, such as 2 (MWh).
            efficiency: The share of what is bought that can be sold again.
            cycles: The most times that it may discharge its capacity in the day.
            paths, seed: As for ``sample``.

        Example:
            >>> plan = forecast.battery(power=1, capacity=2, efficiency=0.9)
            >>> plan.schedule, plan.expected, plan.quantiles([0.05, 0.95])
        """
        battery, day = Battery(power, capacity, efficiency, cycles), self._first_day()
        return BatterySchedule(battery, day.dates, day.grid, day.sample(paths, seed))

    def plot(self, ax: "Axes | None" = None, history: int | None = None) -> "Axes":
        """Draw a fan chart after the last ``history`` prices (by default, five horizons' worth)."""
        from keras_commod.forecasting.results.plots import fan_chart
        from keras_commod.reporting.style import axes_or_new

        rows = max(5 * len(self.dates), 30) if history is None else history
        recent = self.history.iloc[-checks.whole_number("history", rows) :]
        return fan_chart(axes_or_new(ax), recent, self.quantiles(), self._title)

    def _first_day(self) -> "Forecast":
        raise SettingsError("A battery trades power prices. Make a day-ahead forecast of them.")

    def _draws(self, paths: int, random: np.random.Generator) -> np.ndarray:
        shocks = dependence.garch_shocks(len(self.grid), paths, random)
        return dependence.price_draws(self.history.to_numpy(), self.grid, shocks)

    def _timeline(self, hours: Hours) -> Timeline:
        return Timeline(self.history, self.dates, hours, self.peak)

    def _fine_grid(self) -> np.ndarray:
        """Prices ``[horizon, scores]`` at ``_SCORES``, close enough to be joined by lines."""
        return at_levels(self.grid, special.ndtr(_SCORES))

    def _periods(self, period: Any, hours: Hours = "base") -> list[Period]:
        return self._timeline(hours).periods(period)

    @property
    def _title(self) -> str:
        return f"{self.history.name or 'Price'}: forecast from {date_text(self.origin)}"

    def _repr_html_(self) -> str:
        return notebook_html(self._title, self.quantiles([0.05, 0.25, 0.5, 0.75, 0.95]))

    def __repr__(self) -> str:
        table = self.quantiles([0.05, 0.5, 0.95])
        return "\n".join([f"Forecast of {len(self.dates)} steps", str(table), *self.notes])


class DayAheadForecast(Forecast):
    """A forecast of power prices, whose days and hours are those of the auction."""

    def _first_day(self) -> Forecast:
        return first_steps(self, len(self._periods("day")[0].steps))

    def _draws(self, paths: int, random: np.random.Generator) -> np.ndarray:
        zone = self.history.attrs.get("timezone")
        history = self.history.set_axis(local_times(self.history.index, zone, auction=True))
        times = local_times(self.dates, zone, auction=True)
        return dependence.power_day_draws(history, times, paths, random)

    def _timeline(self, hours: Hours) -> Timeline:
        return Timeline(self.history, self.dates, hours, self.peak, True)


def paths_from_shocks(history: pd.Series, grid: np.ndarray, shocks: np.ndarray) -> np.ndarray:
    """As ``Forecast.sample``, from ``shocks`` ``[horizon, paths]`` that other series may share."""
    return _in_order_of(dependence.price_draws(history.to_numpy(), grid, shocks), grid)


def _in_order_of(draws: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Paths with each step's own quantiles, ranked as ``draws`` ``[horizon, paths]`` are."""
    scores = special.ndtri((np.arange(draws.shape[1]) + 0.5) / draws.shape[1])
    for step, prices in zip(draws, at_levels(grid, special.ndtr(_SCORES)), strict=True):
        step[step.argsort()] = np.interp(scores, _SCORES, prices)
    return draws.T


def first_steps(forecast: Forecast, steps: int | None) -> Forecast:
    """The same forecast with a shorter horizon."""
    shorter = copy.copy(forecast)
    shorter.dates, shorter.grid = forecast.dates[:steps], forecast.grid[:steps]
    return shorter


def _labels(periods: Sequence[Period]) -> pd.Index:
    return pd.Index([period.label for period in periods], name="period")
