"""A series' time step, and the dates that follow its last row."""

import functools
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.errors import warn
from keras_commod.markets.products.settlement import (
    check_calendar,
    disagreement,
    settlement_days,
)

_DAY = pd.Timedelta(days=1)
_RECENT_ROWS = 400
_WEEK_ROWS = 60  # that show the trading week, which exchanges do change
DAYS_OF_STEP = {
    "hour": (1 / 24, 1 / 24),
    "day": (0.9, 3),
    "week": (6, 8),
    "month": (27, 33),
    "quarter": (85, 95),
    "year": (360, 370),
}

# The last dates as bytes, and their dtype. Many series share them, so they are a cache's key.
_Stamps = tuple[bytes, Any]


def typical_step(dates: pd.DatetimeIndex) -> pd.Timedelta:
    """The median time between the last rows; one day if there is only one row."""
    return _cached_step(_recent_stamps(dates))[0]


def step_name(dates: pd.DatetimeIndex) -> str:
    """What one row is called: ``day``, ``week``, ``month``, ``quarter``, ``year``, ``hour``."""
    return _cached_step(_recent_stamps(dates))[1]


def name_of_step(days: float) -> str:
    """The ``step_name`` of rows that are so many days apart."""
    return next((n for n, (low, high) in DAYS_OF_STEP.items() if low <= days <= high), "step")


def row_phrase(step: str | pd.DatetimeIndex) -> str:
    """Such as ``a row an hour``, for a ``step_name``, or ``a row every 15 minutes``, for dates."""
    name = step if isinstance(step, str) else step_name(step)
    if name != "step":
        return f"a row {'an' if name == 'hour' else 'a'} {name}"
    if isinstance(step, str):
        return "rows at another interval"
    seconds = typical_step(step).total_seconds()
    units = {"week": 604_800, "day": 86_400, "hour": 3600, "minute": 60, "second": 1}
    whole = (unit for unit, size in units.items() if seconds % size == 0 or seconds >= 20 * size)
    unit = next(whole, "second")
    count = round(seconds / units[unit], 0 if seconds >= 1 else 6)
    return f"a row a {unit}" if count == 1 else f"a row every {count:g} {unit}s"


def future_dates(
    dates: pd.DatetimeIndex, steps: int, calendar: str | None = None
) -> pd.DatetimeIndex:
    """The ``steps`` dates after the last of ``dates``.

    Daily rows keep their own trading week, or follow the settlement days of an exchange
    ``calendar``, with a warning if their past did not. Other rows keep their step.
    """
    step, name = _cached_step(stamps := _recent_stamps(dates))
    if name in ("hour", "step") and step < 0.9 * _DAY:
        first = min(dates[-_RECENT_ROWS:][0], dates[-1] - 28 * _DAY)
        return _as_index(dates, _intraday(dates[dates >= first], step, steps))
    if name == "day" and (calendar := check_calendar(calendar)):
        future, message = _on_calendar(stamps, steps, calendar)
        if message:
            warn(message)
        return future.view()
    return _at_own_step(stamps, steps).view()


def _recent_stamps(dates: pd.DatetimeIndex) -> _Stamps:
    return dates.asi8[-_RECENT_ROWS:].tobytes(), dates.dtype


def _from_stamps(stamps: _Stamps) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.frombuffer(stamps[0], np.int64), dtype=stamps[1])


@functools.lru_cache(maxsize=256)
def _cached_step(stamps: _Stamps) -> tuple[pd.Timedelta, str]:
    dates = _from_stamps(stamps)
    gaps = np.diff(dates.asi8)
    step = pd.Timedelta(round(np.median(gaps)), dates.unit) if len(gaps) else _DAY
    return step, name_of_step(step / _DAY)


@functools.lru_cache(maxsize=256)
def _at_own_step(stamps: _Stamps, steps: int) -> pd.DatetimeIndex:
    recent, (step, name) = _from_stamps(stamps), _cached_step(stamps)
    if name == "day":
        return _as_index(recent, _daily(recent, steps))
    if step < 27 * _DAY:
        return _as_index(recent, _weekly(recent, step, steps))
    return _as_index(recent, _monthly(recent, round(step / _DAY / 30.44), steps))


def _as_index(dates: pd.DatetimeIndex, future: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(future, freq=None, name="date").as_unit(dates.unit)


def _daily(dates: pd.DatetimeIndex, steps: int) -> pd.DatetimeIndex:
    days = _row_days(dates)
    coming = _days_after(days, 7 * steps + 29)
    return coming[trading_week(days)[coming.day_of_week]][:steps] + (dates[-1] - days[-1])


@functools.lru_cache(maxsize=256)
def _on_calendar(stamps: _Stamps, steps: int, calendar: str) -> tuple[pd.DatetimeIndex, str]:
    """The next settlement days, and a message if the past rows did not keep to the calendar."""
    days = _row_days(dates := _from_stamps(stamps))
    coming = _days_after(days, 2 * steps + 30)
    settled = settlement_days(calendar, days[0] - _DAY, coming[-1] + _DAY, days)
    # Stored in UTC, a session may be dated the evening before, or the morning after.
    shifts = (0 * _DAY, _DAY, -_DAY)
    shift = max(shifts, key=lambda s: (days + s).isin(settled).mean() - 0.1 * abs(s.days))
    if shift:
        settled = settlement_days(calendar, days[0] - _DAY, coming[-1] + _DAY, days + shift)
    future = coming[(coming + shift).isin(settled)][:steps] + (dates[-1] - days[-1])
    return _as_index(dates, future), disagreement(calendar, settled, days + shift)


def _days_after(days: pd.DatetimeIndex, count: int) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(days.to_numpy()[-1] + np.arange(1, count + 1, dtype="m8[D]"))


def _row_days(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Each row's day. A time that summer time took across midnight keeps to the last row's side."""
    stamps = dates.to_numpy()
    days = stamps.astype("M8[D]")
    hours = (stamps - days) / np.timedelta64(1, "h")
    return pd.DatetimeIndex(days + np.trunc((hours - hours[-1]) / 22).astype(int))


def trading_week(days: pd.DatetimeIndex) -> np.ndarray:
    """Whether a series has rows on each weekday, from Monday, going by its last ``days``."""
    days = days[-_WEEK_ROWS:]
    rows = np.bincount(days.day_of_week, minlength=7)
    chances = np.bincount(
        (days[0].day_of_week + np.arange((days[-1] - days[0]).days + 1)) % 7, minlength=7
    )
    shares = rows / np.maximum(chances, 1)
    trades = shares > 0.4 * shares.max()
    # In a short history, a weekday without rows may have been a holiday.
    trades[:5] |= chances[:5] <= (0 if trades[5:].any() else 2)
    return trades


def _weekly(dates: pd.DatetimeIndex, step: pd.Timedelta, steps: int) -> pd.DatetimeIndex:
    days, last = round(step / _DAY), dates[-1]
    if days % 7 == 0:  # a holiday may have moved the last row off its usual weekday
        usual = np.bincount(dates.day_of_week).argmax()
        last += pd.DateOffset(days=int((usual - last.day_of_week + 3) % 7 - 3))
    return pd.DatetimeIndex([last + pd.DateOffset(days=days * k) for k in range(1, steps + 1)])


def _monthly(dates: pd.DatetimeIndex, months: int, steps: int) -> pd.DatetimeIndex:
    anchors = (pd.offsets.MonthBegin, pd.offsets.MonthEnd)
    business = (pd.offsets.BMonthBegin, pd.offsets.BMonthEnd)
    last = dates[-1]
    for anchor in (*anchors, *business):
        if np.mean([anchor().is_on_offset(date) for date in dates]) > 0.8:
            start = anchor().rollforward(last.replace(day=1))
            return pd.DatetimeIndex([start + anchor(months * k) for k in range(1, steps + 1)])
    return pd.DatetimeIndex([last + pd.DateOffset(months=months * k) for k in range(1, steps + 1)])


def _intraday(dates: pd.DatetimeIndex, step: pd.Timedelta, steps: int) -> pd.DatetimeIndex:
    """Keep the step, and skip the times of day and weekdays at which the series has no rows."""
    span, found, last = dates[-1] - dates[0], dates[:0], dates[-1]
    weekdays = set(dates.day_of_week) if span >= 7 * _DAY else set(range(7))
    times = pd.Series(dates - dates.normalize()).value_counts()
    usual = times.index[times > 1]
    regular = _DAY % step == pd.Timedelta(0) and last - last.normalize() in usual
    # Each weekday's own hours: futures open on Sunday evening and close early on Friday.
    hours = pd.Series(dates - dates.normalize()).groupby(dates.day_of_week).agg(["min", "max"])
    while len(found) < steps:
        slots = pd.date_range(last + step, periods=max(steps, 2000), freq=step)
        kept = slots.day_of_week.isin(weekdays)
        if regular and span >= 2 * _DAY:
            clock, session = slots - slots.normalize(), hours.reindex(slots.day_of_week)
            kept &= clock.isin(usual)
            if span >= 14 * _DAY:
                kept &= (clock >= session["min"].to_numpy()) & (clock <= session["max"].to_numpy())
        found, last = found.append(slots[kept]), slots[-1]
    return found[:steps]
