"""Dates that break a series' own step: a mistyped year, a live row, a lost or repeated month.

The checks read the index alone and are cached, so series that share their dates are checked once.
"""

import functools

import numpy as np
import pandas as pd

from keras_commod.core.wording import counted
from keras_commod.markets.series.steps import name_of_step

_FEWEST_ROWS = 12  # to show a step
_RECENT_ROWS = 500
_LAST_ROWS = 10  # a long gap before these is a wrong date, or leaves too little to forecast from
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_DAYS_A_MONTH = 30.44


def date_faults(dates: pd.DatetimeIndex, label: str) -> list[str]:
    """A message if sorted, unique, zone-free ``dates`` break their own step; else none.

    Example:
        >>> date_faults(pd.date_range("2020", periods=24, freq="MS").delete(20), "The series")
        ['The series skips 1 month, the last after 2021-08-01. ...']
    """
    if len(dates) < _FEWEST_ROWS:
        return []
    fault = _first_fault(dates.values.tobytes(), dates.values.dtype)
    return [f"{label} {fault}"] if fault else []


@functools.lru_cache(maxsize=64)
def _first_fault(raw: bytes, dtype: np.dtype) -> str | None:
    stamps = np.frombuffer(raw, dtype)
    gaps = np.diff(stamps) / np.timedelta64(1, "D")
    step = float(np.median(gaps[-_RECENT_ROWS:]))
    return (
        _late_rows(stamps, gaps, step)
        or _snapshots(stamps, gaps)
        or _change_of_step(gaps[-_RECENT_ROWS:])
        or _unfinished_period(stamps, gaps, name_of_step(step))
        or _uneven_periods(stamps, gaps, name_of_step(step))
    )


def _late_rows(stamps: np.ndarray, gaps: np.ndarray, step: float) -> str | None:
    recent = gaps[-_RECENT_ROWS:]
    row = len(gaps) - len(recent) + int(recent.argmax())
    longest = max(21 if row >= len(gaps) - _LAST_ROWS else 360, 8 * step)
    # A market that closes each winter has had such gaps before.
    if gaps[row] <= longest or (recent > gaps[row] / 2).sum() > 1:
        return None
    return (
        f"jumps {gaps[row]:,.0f} days, from {_text(stamps[row])} to {_text(stamps[row + 1])}, and "
        "that counts as one step. Correct the date, or add the rows in between."
    )


def _snapshots(stamps: np.ndarray, gaps: np.ndarray) -> str | None:
    """Rows within the day after rows of whole days. Summer time moves a daily row by an hour."""
    days = stamps.astype("M8[D]")
    repeats = np.flatnonzero((days[1:] == days[:-1]) & (gaps < 20 / 24))
    if len(repeats) and repeats[0] >= _FEWEST_ROWS and repeats[-1] >= len(gaps) - _RECENT_ROWS:
        return (
            f"has several rows a day from {days[repeats[0]]}, after one a day or fewer, and each "
            "row counts as one step. Keep each day's close, or only the intraday rows."
        )
    hours = (stamps[-60:] - days[-60:]) / np.timedelta64(1, "h")
    if not len(repeats) and 1 < hours[-1] < 23 and not hours[:-_LAST_ROWS].any():
        return (
            f"ends with a price at {_text(stamps[-1])}, after rows of whole days. If that is a "
            "live quote and no close, leave it out."
        )
    return None


def _change_of_step(gaps: np.ndarray) -> str | None:
    parts = gaps[:_FEWEST_ROWS], gaps[-5:]
    before, now = (name_of_step(float(np.median(part))) for part in parts)
    steady = all(part.max() < 5 * part.min() or part.max() < 6 for part in parts)
    if before == now or {before, now} & {"step", "hour"} or not steady:
        return None
    return (
        f"changes from a row a {before} to a row a {now}, and each row counts as one step. Keep "
        "the rows of one kind, or resample them."
    )


def _unfinished_period(stamps: np.ndarray, gaps: np.ndarray, period: str) -> str | None:
    """A last row that is not where the others are in their week, month, quarter or year."""
    if period == "week":
        odd = gaps[-1] <= 5 and gaps[-1] < gaps[-_RECENT_ROWS:-1].min()
    elif period in _MONTHS and np.ptp(gaps[-_FEWEST_ROWS:]):  # not so if every 28 or 30 days
        days = stamps[1:][-37:].astype("M8[D]")
        months = days.astype("M8[M]")
        first = months - months.astype(int) % _MONTHS[period]
        since = np.busday_count(first.astype("M8[D]"), days)
        until = np.busday_count(days + 1, (first + _MONTHS[period]).astype("M8[D]"))
        place = min(since, until, key=lambda counts: np.ptp(counts[:-1]))
        # A holiday moves a row by one business day.
        odd = np.ptp(place[:-1]) <= 5 and np.abs(place[:-1] - place[-1]).min() > 1
    else:
        odd = False
    if not odd:
        return None
    return (
        f"has a row a {period}, and its last, {_text(stamps[-1])}, is out of step with the others. "
        f"It counts as a whole {period}. If it is a live quote, leave it out."
    )


def _uneven_periods(stamps: np.ndarray, gaps: np.ndarray, period: str) -> str | None:
    """Goes by the gaps and not by the calendar, since a row may fall either side of the 1st."""
    if period not in _MONTHS:
        return None
    periods = np.rint(gaps / (_DAYS_A_MONTH * _MONTHS[period])).astype(int)
    if len(repeated := np.flatnonzero(periods[1:] == 0) + 1):  # the first row may be a late start
        row = repeated[-1]
        return (
            f"has two rows for one {period}, {_text(stamps[row])} and {_text(stamps[row + 1])}, "
            f"and each counts as a {period}. Keep one of them."
        )
    if len(skipped := np.flatnonzero(periods > 1)):
        return (
            f"skips {counted(int((periods[skipped] - 1).sum()), period)}, the last after "
            f"{_text(stamps[skipped[-1]])}. Each row counts as one {period}, which shifts the "
            "seasons. Add the missing rows; kc.Imputer can fill their prices."
        )
    return None


def _text(stamp: np.datetime64) -> str:
    return str(stamp.astype("M8[m]")).replace("T", " ").removesuffix(" 00:00")
