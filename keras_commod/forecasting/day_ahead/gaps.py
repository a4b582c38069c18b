"""Missing prices and inputs: those that stop a forecast, and those that are masked."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from keras_commod.core.wording import counted
from keras_commod.errors import DataError, warn
from keras_commod.forecasting.day_ahead.clock import (
    DAY,
    Clock,
    ends_local_day,
    local,
    on_clock,
    spans,
)
from keras_commod.forecasting.day_ahead.days import INPUT_DAYS, MIN_DAYS, Days
from keras_commod.forecasting.day_ahead.notes import auction_day
from keras_commod.forecasting.day_ahead.placeholders import warn_if_unusual
from keras_commod.forecasting.inputs.checking import Inputs
from keras_commod.markets.series.checks import series_label

Tables = Sequence[tuple[str, np.ndarray]]  # the name and [days, slots] of each input known ahead


def ready_to_forecast(
    given: Inputs,
    clocked: tuple[pd.Series, Clock],
    days: Days,
    tables: Tables,
    optional: Sequence[str],
    window: int,
) -> Days:
    """``days`` without the ``optional`` inputs that cannot be used. Any other lack is an error.

    ``clocked`` is what ``on_clock`` gives for the prices, and ``tables`` end with tomorrow.
    """
    series, clock = clocked
    label = series_label(series)
    today = clock.day_of(series.index[-1])
    hint = ""
    if clock.zone is None:
        hint = " If the clocks change on that day, or the times are in UTC, give the time zone."
    elif clock.zone is not series.index.tz:
        hint = f" {auction_day(series, clock)}"
    # East of Central Europe, a table that is cut at midnight lacks the auction's last hour.
    cut = clock.zone is not series.index.tz and ends_local_day(local(given.series).index, clock)
    spared = clock.slots // 24 if cut and len(series) == len(given.series) else 0
    if cut:
        hour = "lacks the last hour" if spared else "ends with the first hour"
        use = "masked" if spared else "left out, and that day is forecast"
        warn(f"{label} {hour} of an auction's day. That hour is {use}.{hint}")

    def lacking(rows: pd.DatetimeIndex, day: pd.Timestamp) -> pd.DatetimeIndex:
        if spared:
            rows = rows[clock.wall(rows) < day + DAY - spared * clock.step]
        return rows.tz_convert(series.index.tz) if rows.tz else rows

    if len(missing := lacking(_missing(days.prices[-1:], clock, today, series), today)):
        raise DataError(
            f"{label} has no price for {spans(missing, clock.step)}, so its last day is not "
            f"whole. Add those rows, or end the prices on the day before.{hint}"
        )
    if len(days.prices) < MIN_DAYS or not days.has_history()[-1]:
        priced = np.isfinite(days.prices[-MIN_DAYS:]).any(axis=1).sum()
        raise DataError(
            f"{label} has prices on {priced} of its last {MIN_DAYS} days, and a forecast needs "
            f"{MIN_DAYS} days of history. Give more."
        )
    for name, table in tables:
        fault, recent = "", table[-window - 1 : -1]
        if len(missing := lacking(_missing(table[-1:], clock, today + DAY), today + DAY)):
            fault = (
                f"has no value for {spans(missing, clock.step)}. Add tomorrow's rows, with "
                f"their inputs and an empty price.{hint * (len(missing) < clock.slots)}"
            )
        elif name in optional and np.isfinite(recent).sum() < INPUT_DAYS * clock.slots:
            fault = f"has fewer than {INPUT_DAYS} recent days. Give its past values too."
        if not fault:
            warn_if_unusual(name, table[-366:])
        elif name in optional:
            warn(f"The input known ahead {name!r} {fault} This forecast does without it.")
            days = days.without_role(name)
        else:
            raise DataError(f"The input known ahead {name!r} {fault}")
        if name in optional and not fault and np.nanmin(recent) == np.nanmax(recent):
            days = days.without_role(name)  # such as solar, where there is none
    return days


def warn_of_gaps(given: Inputs, days: Days, ahead: Tables, first: int, where: str) -> list[str]:
    """Say which prices and inputs are missing from the day at row ``first`` on, if any."""
    first = min(max(first, 0), len(days.prices) - 1)
    tables = {repr(name): table[: len(days.prices)] for name, table in ahead}
    tables = {"the price": days.prices} | tables
    if not any(np.isnan(table[first:]).any() for table in tables.values()):
        return []
    series, clock = on_clock(given.series)
    start = clock.day_of(series.index[0]) + first * DAY
    gaps = []
    for name, table in tables.items():
        if not len(missing := _missing(table[first:], clock, start)):
            continue
        missing = missing[(missing >= series.index[0]) & (missing <= series.index[-1])]
        if len(missing):
            missing = missing.tz_convert(series.index.tz) if missing.tz else missing
            rows = counted(len(missing), "row")
            gaps.append(f"{name} on {rows} ({spans(missing, clock.step, 2)})")
    if not gaps:
        return []
    warn(note := f"{series_label(series)} lacks {'; '.join(gaps)}. They are masked in {where}.")
    return [note]


def _missing(
    table: np.ndarray, clock: Clock, first: pd.Timestamp, series: pd.Series | None = None
) -> pd.DatetimeIndex:
    """The rows that the local days of ``table`` have and it lacks; or that ``series`` lacks."""
    if series is None and not np.isnan(table).any():
        return pd.DatetimeIndex([], tz=clock.zone)
    rows = clock.rows(first, len(table))
    if series is not None:
        rows = rows[~rows.isin(series.index[-len(rows) :])]
    else:
        rows = rows[np.isnan(table.ravel()[(clock.wall(rows) - first) // clock.step])]
    if clock.zone is None and len(rows):  # plain local times lack the hour that the clocks skip
        whole_gap = pd.Series(clock.skips(rows)).groupby(rows.normalize()).transform("all")
        rows = rows[~whole_gap.to_numpy()]
    return rows
