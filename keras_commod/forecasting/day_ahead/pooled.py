"""The origins and the results of a day-ahead backtest."""

import functools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.errors import DataError
from keras_commod.forecasting.day_ahead.backtest import DayAheadBacktest
from keras_commod.forecasting.day_ahead.clock import DAY, on_clock
from keras_commod.forecasting.day_ahead.task import DAYS_TO_FIT, DayAheadRequirements
from keras_commod.forecasting.evaluation.pooled import PooledBacktest
from keras_commod.forecasting.inputs.checking import Inputs
from keras_commod.markets.series.checks import as_date
from keras_commod.markets.series.long_tables import SERIES
from keras_commod.reporting.notebook import notebook_html


def origins_of(series: pd.Series, start: Any, end: Any) -> np.ndarray:
    """The last row of each auction day from ``start`` to ``end`` whose next day has a price."""
    series, clock = on_clock(series)
    days, first = clock.wall(series.index).normalize(), as_date("start", start)
    wanted = (days[1:] - days[:-1] == DAY) & (days[:-1] >= first.normalize())
    if end is not None:
        wanted &= days[:-1] <= as_date("end", end, end_of_period=True)
    if not len(origins := np.flatnonzero(wanted)):
        raise DataError(
            f"There is no day from {first.date()} to {end or 'the end'} with prices on the next: "
            f"they run from {days[0].date()} to {days[-1].date()}. Choose dates inside them."
        )
    if (known := days[: origins[0] + 1].nunique()) < DAYS_TO_FIT:
        raise DataError(
            f"There are {known} days up to {days[origins[0]].date()}, and fitting the models and "
            f"baselines needs at least {DAYS_TO_FIT}. Start later, or give a longer history."
        )
    return origins


def result_of(
    given: Inputs,
    origins: np.ndarray,
    requirements: DayAheadRequirements,
    parts: Mapping[str, Sequence[np.ndarray]],
    models: list[str],
    **about: Any,
) -> DayAheadBacktest:
    """One market's result from each model's quantiles, after a warning of any masked gaps."""
    series, tested = given.series, given.rows(slice(origins[-1] + 1))
    days = requirements.history(tested)
    first = int(days.rows_of(series.index[origins[:1]])[0]) + 1
    about["notes"] += requirements.warn_of_gaps(tested, days, first, "the backtest")
    about["notes"] += requirements.notes_on(series)
    slots = days.prices.shape[1]  # a market may have moved to shorter rows meanwhile
    grids = {
        name: np.concatenate([part.repeat(slots // part.shape[1], axis=1) for part in own])
        for name, own in parts.items()
    }
    return DayAheadBacktest(series, origins, grids, models, requirements.peak(series), **about)


class PooledDayAhead(PooledBacktest):
    """Each market's day-ahead backtest by name."""

    @functools.cached_property
    def summary(self) -> pd.DataFrame:
        """Every market's ``summary``, by ``unique_id`` and model."""
        return self._by_market("summary")

    @functools.cached_property
    def by_hour(self) -> pd.DataFrame:
        """Every market's ``by_hour``, by ``unique_id``, model and hour."""
        return self._by_market("by_hour")

    @property
    def verdict(self) -> str:
        """Each market's verdict."""
        lines = [(name, line) for name in self for line in self[name].verdict.splitlines()]
        return "\n".join(f"{name}: {line}" for name, line in lines)

    def to_html(self, path: str | os.PathLike[str]) -> Path:
        """Write a report in one self-contained file."""
        from keras_commod.forecasting.day_ahead import report
        from keras_commod.reporting.page import write_page

        sections = [
            report.scores(self.summary.loc[name], self.baselines, f"Scores of {name}")
            for name in self
        ]
        title, subtitle = (
            f"Day-ahead backtest of {len(self):,} markets",
            next(iter(self.values())).method,
        )
        summary = self.verdict.splitlines()
        return write_page(path, title, subtitle, sections, summary=summary, warnings=self.notes)

    def _by_market(self, table: str) -> pd.DataFrame:
        return pd.concat({name: getattr(one, table) for name, one in self.items()}, names=[SERIES])

    def _repr_html_(self) -> str:
        return notebook_html("Backtest", repr(self), self.summary.round(3))
