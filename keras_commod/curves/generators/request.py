"""From a table of curves to a generator's input arrays, and from its answer to ``Scenarios``."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.core import checks
from keras_commod.core.seeds import series_random
from keras_commod.curves.generators.memory import require_memory
from keras_commod.curves.results.scenarios import Scenarios
from keras_commod.errors import DataError, SettingsError
from keras_commod.markets.curves.fitted_products import FittedProducts
from keras_commod.markets.curves.history import CurveHistory, clean_history
from keras_commod.markets.curves.terms import curve_terms
from keras_commod.markets.products.settlement import check_calendar
from keras_commod.markets.rolling.expiries import product_of
from keras_commod.markets.series.checks import as_date
from keras_commod.markets.series.steps import future_dates, step_name, typical_step

# Both belong to the serving signature of saved generators, and so cannot change.
LOOKBACK = 250
PATHS_PER_ROW = 250
DATED = "dated"  # the signature that also takes the calendar
LARGEST_SHIFT = 60  # in one step; more is a fault in the request

LEAST_ROWS = 30
_STALE_ROWS = 10
_MOST_STEPS = 10_000


@dataclasses.dataclass(frozen=True)
class ScenarioRequest:
    """What one simulation asks for.

    Attributes:
        recent: The last curves, today's among them.
        dates: The simulated dates, ``[steps]``.
        shifts: Contracts that roll off before each of them or, for constant maturities, days
            that pass, ``[steps, products]``.
        seeds: One for each ``PATHS_PER_ROW`` paths.
        paths: How many paths are wanted.
    """

    recent: CurveHistory
    dates: pd.DatetimeIndex
    shifts: np.ndarray
    seeds: np.ndarray
    paths: int

    @classmethod
    def after(
        cls, history: CurveHistory, dates: pd.DatetimeIndex, paths: int, seed: int
    ) -> "ScenarioRequest":
        """The request that continues a clean history over ``dates``."""
        history.require_rows(LEAST_ROWS, "measuring today's volatility")
        if (history.quoted[-1] <= 0).any():
            column = history.quoted[-1].argmin()
            raise DataError(
                f"Paths start from the last curve, {history.dates[-1].date()}, where "
                f"{history.layout.labels[column]} is {history.quoted[-1, column]:g}. Relative "
                "moves cannot start at or below zero. End the curves a day earlier or later."
            )
        shifts = history.shifts_over(dates)
        first = np.random.default_rng(checks.random_seed(seed)).integers(2**31)
        seeds = (first + np.arange(-(-paths // PATHS_PER_ROW))) % 2**31
        return cls(history[-LOOKBACK:], dates, shifts, seeds.astype(np.int32), paths)

    def seeded_by_curves(self) -> "ScenarioRequest":
        """The same request with seeds that no other product's curves share."""
        # By the oldest ups and downs alone, so a corrected or stressed history keeps its draws.
        directions = np.sign(np.diff(self.recent.prices[:LEAST_ROWS, 0]))
        random = series_random(int(self.seeds[0]), np.cumsum(directions))
        seeds = (random.integers(2**31) + np.arange(len(self.seeds))) % 2**31
        return dataclasses.replace(self, seeds=seeds.astype(np.int32))

    @property
    def rolls(self) -> np.ndarray:
        """``shifts`` without the days."""
        return self.recent.layout.rolls_in(self.shifts)

    @property
    def inputs(self) -> dict[str, np.ndarray]:
        """The arrays of ``serving_default``, with a row for each seed."""
        padding = ((LOOKBACK - len(self.recent), 0), (0, 0))
        shared = {
            "curves": np.pad(
                self.recent.prices.astype(np.float32), padding, constant_values=np.nan
            ),
            "past_rolls": np.pad(self.recent.shifts, padding).clip(0, LARGEST_SHIFT),
            "rolls": self.shifts.clip(0, LARGEST_SHIFT),
        }
        return {**self._for_each_row(shared), "seed": self.seeds}

    @property
    def dated_inputs(self) -> dict[str, np.ndarray]:
        """The arrays of the signature ``dated``."""
        columns = self.recent.layout.grid(self.recent.expiries)
        terms = curve_terms(self.recent, self.dates)
        return self.inputs | self._for_each_row({"columns": columns, "terms": terms})

    def parts(self, rows: int) -> Iterator["ScenarioRequest"]:
        """The same request, ``rows`` seeds at a time. The parts' paths join into the whole's."""
        for first in range(0, len(self.seeds), rows):
            paths = min(rows * PATHS_PER_ROW, self.paths - first * PATHS_PER_ROW)
            yield dataclasses.replace(self, seeds=self.seeds[first : first + rows], paths=paths)

    def prices_in(self, outputs: Mapping[str, Any]) -> np.ndarray:
        """The ``[paths, steps, tenors]`` of a generator's answer to ``inputs``."""
        prices = np.asarray(outputs["prices"], np.float32)
        shape = (len(self.seeds), PATHS_PER_ROW, len(self.dates), self.recent.prices.shape[1])
        if prices.shape != shape or not np.all(outputs["valid"]):
            raise DataError(
                f"The generator gave no valid paths for these {len(self.recent)} curves of "
                f"{shape[-1]} tenors. Check that they are of the product that it was fitted on, "
                "look for extreme prices with `keras-commod inspect`, and give a longer history."
            )
        return prices.reshape(-1, *shape[2:])[: self.paths]

    def scenarios(self, prices: np.ndarray, model: str) -> Scenarios:
        """The ``[paths, steps, tenors]`` that ``model`` drew for this request."""
        if not np.isfinite(prices.max()):
            raise DataError(
                f"The paths from {self.recent.dates[-1].date()} are not finite: a price or a move "
                "in the recent curves is far too large. Look for it with `keras-commod inspect`, "
                "or pass repair=True (--repair)."
            )
        return Scenarios(prices, self.dates, self.shifts, self.recent, model)

    def _for_each_row(self, arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {name: np.repeat(one[None], len(self.seeds), axis=0) for name, one in arrays.items()}


def scenario_request(
    curves: Any,
    expiries: Any = None,
    paths: int = 1000,
    steps: int | None = None,
    seed: int = 0,
    dates: Any = None,
    *,
    fitted: FittedProducts | None = None,
    paths_at_once: int | None = None,
    calendar: str | None = None,
    repair: bool = False,
) -> ScenarioRequest:
    """Check and clean what a user gave ``simulate``. It needs no TensorFlow.

    ``fitted`` is what the model knows, as in ``FittedProducts.restored(config["products"])``.
    ``paths_at_once`` is how many paths will be in memory together, if not all.

    Example:
        >>> request = scenario_request(curves, expiries, paths=1000, steps=42, seed=1)
        >>> prices = request.prices_in(serving_default(**request.inputs))
    """
    paths = checks.whole_number("paths", paths)
    if dates is not None and not pd.api.types.is_list_like(dates):
        raise SettingsError(f"dates must list the coming trading days, not be {dates!r}.")
    if dates is not None and calendar is not None:
        raise SettingsError("dates and calendar both give the coming trading days. Give one.")
    coming = None if dates is None else pd.DatetimeIndex([as_date("dates", day) for day in dates])
    if steps is None:
        steps = 42 if coming is None else len(coming)
    steps = checks.whole_number("steps", steps, 1, _MOST_STEPS)
    if fitted is None:
        history = clean_history(curves, expiries, repair=repair)
    else:
        history = fitted.history(curves, expiries, rows=LOOKBACK, repair=repair)
    require_memory(min(paths, paths_at_once or paths), steps, history.prices.shape[1])
    checks.whole_number("paths", paths, 1, 10**9)
    stale = np.ptp(history.prices[-_STALE_ROWS:], axis=0) == 0
    if stale.any() and len(history) >= _STALE_ROWS:
        history.warn(
            f"{history.layout.labels[stale.argmax()]} has not moved in the last {_STALE_ROWS} "
            "rows. If that price is stale, its volatility and its risk come out too low."
        )
    if coming is None:
        coming = future_dates(history.dates, steps, calendar or _calendar_of(history))
    every = history.dates[-1:].append(coming)
    if len(coming) < steps or not (every.is_monotonic_increasing and every.is_unique):
        raise SettingsError(
            f"dates must be at least {steps} trading days after the last curve, "
            f"{history.dates[-1].date()}, in order and without repeats. It has {len(coming)}."
        )
    if every[steps] - every[0] > 3 * steps * typical_step(history.dates) + pd.Timedelta(days=7):
        raise SettingsError(
            f"dates reach {every[steps].date()} in {steps} steps, but a step is one "
            f"{step_name(history.dates)}, as in the curves. List every trading day until then."
        )
    return ScenarioRequest.after(history, coming[:steps].rename("date"), paths, seed)


def _calendar_of(history: CurveHistory) -> str | None:
    """The first product's calendar, if its expiries were given as a code."""
    table = history.expiries[0]
    return None if table is None else check_calendar(product_of(table))
