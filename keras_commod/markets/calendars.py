"""The dates that follow a series, at its own step."""

import numpy as np
import pandas as pd

from keras_commod.errors import SettingsError

_DAY = pd.Timedelta(days=1)
_RECENT_ROWS = 400


def typical_step(dates: pd.DatetimeIndex) -> pd.Timedelta:
    """The median time between the last rows; one day if there is only one row."""
    if len(dates) < 2:
        return _DAY
    ticks = np.median(np.diff(dates.asi8[-_RECENT_ROWS:]))
    return pd.Timedelta(round(ticks), dates.unit)


def step_name(dates: pd.DatetimeIndex) -> str:
    """What one row is called: ``day``, ``week``, ``month``, ``quarter``, ``year``, ``hour``."""
    days = typical_step(dates) / _DAY
    ranges = {
        "hour": (1 / 24, 1 / 24),
        "day": (0.9, 3),
        "week": (6, 8),
        "month": (27, 33),
        "quarter": (85, 95),
        "year": (360, 370),
    }
    return next((name for name, (low, high) in ranges.items() if low <= days <= high), "step")


def check_calendar(calendar: str | None) -> str | None:
    """Return ``calendar``, if pandas_market_calendars knows it."""
    if calendar is None:
        return None
    import pandas_market_calendars

    names = pandas_market_calendars.get_calendar_names()
    if calendar not in names:
        raise SettingsError(f"Unknown calendar {calendar!r}. Choose one of: {', '.join(names)}.")
    return calendar


def future_dates(
    dates: pd.DatetimeIndex, steps: int, calendar: str | None = None
) -> pd.DatetimeIndex:
    """The ``steps`` dates after the last of ``dates``.

    Daily rows go on over business days, or over the days of an exchange ``calendar``; weekend
    days are kept where the series has them. Weekly, monthly and intraday rows keep their step.
    """
    recent, step = dates[-_RECENT_ROWS:], typical_step(dates)
    if step < 0.9 * _DAY:
        future = _intraday(recent, step, steps)
    elif step_name(dates) == "day":
        future = _daily(recent, steps, check_calendar(calendar))
    elif step < 27 * _DAY:
        future = _weekly(recent, step, steps)
    else:
        future = _monthly(recent, round(step / _DAY / 30.44), steps)
    return pd.DatetimeIndex(future, freq=None, name="date").as_unit(dates.unit)


def _daily(dates: pd.DatetimeIndex, steps: int, calendar: str | None) -> pd.DatetimeIndex:
    days = pd.DatetimeIndex(dates.to_numpy()[-1] + np.arange(1, 2 * steps + 30, dtype="m8[D]"))
    if calendar is None:
        trades = np.bincount(dates.day_of_week, minlength=7) > 0.07 * len(dates)
        trades[:5] = True
        return days[np.flatnonzero(trades[days.day_of_week])[:steps]]
    import pandas_market_calendars

    exchange = pandas_market_calendars.get_calendar(calendar)
    open_days = exchange.valid_days(days[0].date(), days[-1].date())
    return days[np.isin(days.date, open_days.date)][:steps]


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
    while len(found) < steps:
        slots = pd.date_range(last + step, periods=max(steps, 2000), freq=step)
        kept = slots.day_of_week.isin(weekdays)
        if regular and span >= 2 * _DAY:
            kept &= (slots - slots.normalize()).isin(usual)
        found, last = found.append(slots[kept]), slots[-1]
    return found[:steps]
