"""Which known and forecast rows make up the average of a week, a month or given dates."""

import dataclasses
import datetime
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.core import checks
from keras_commod.core.files import date_text
from keras_commod.core.wording import counted
from keras_commod.errors import SettingsError, warn
from keras_commod.markets.power import Peak, auction_zone, peak_of
from keras_commod.markets.series.checks import as_date
from keras_commod.markets.series.steps import (
    future_dates,
    row_phrase,
    step_name,
    trading_week,
    typical_step,
)

FREQUENCIES = {"day": "D", "week": "W", "month": "M", "quarter": "Q", "year": "Y"}
NAMED_PERIODS = (*FREQUENCIES, "weekend", "horizon")

Hours = str | tuple[int, int]

_DAY = pd.Timedelta(days=1)
_HOLIDAYS, _HOLIDAY_SHARE = 2, 0.06  # the weekdays of a period on which a market may be closed
_FORMS = (
    f"{', '.join(NAMED_PERIODS)}; one period such as '2025-03' or '2025Q2'; a range such "
    "as '2025-03-10..2025-04-09'; a list of such periods; or a list of dates"
)


@dataclasses.dataclass(frozen=True)
class Period:
    """The rows of one average.

    Attributes:
        name: The period that was asked for, such as ``2025-03``.
        start, end: The first and last row that is averaged.
        known: The prices that are already known.
        steps: The positions of the forecast rows.
        weights: The share of each known row, then of each forecast one: that of its time.
        absent: About how many of its rows the history lacks, where holidays cannot explain it.
        missing: Rows of the period after the horizon, at the series' own step and trading week.
        whole: Whether the history and the horizon cover all of it.
    """

    name: str
    start: pd.Timestamp
    end: pd.Timestamp
    known: np.ndarray
    steps: np.ndarray
    weights: np.ndarray
    absent: int
    missing: int
    whole: bool

    @property
    def rows(self) -> int:
        """How many rows are averaged."""
        return len(self.known) + len(self.steps)

    @property
    def label(self) -> str:
        """Its name, unless that would claim more than is covered."""
        return self.name if self.whole else _range_text(self.start, self.end)

    @property
    def note(self) -> str:
        """What a reader must know of a period that is not whole."""
        cause = "the prices begin after its start"
        if self.absent:
            also = f", and the forecast ends about {counted(self.missing, 'row')} too soon"
            return (
                f"Of {self.name}, the prices lack about {counted(self.absent, 'past row')}"
                f"{also if self.missing else ''}. Only the other rows are averaged."
            )
        if self.missing:
            cause = f"the forecast ends about {counted(self.missing, 'row')} before it does"
        return f"Of {self.name}, only {self.label} is averaged: {cause}."

    def average(self, paths: np.ndarray) -> np.ndarray:
        """The mean over its rows, for each of ``paths`` ``[paths, horizon]``."""
        known, coming = np.split(self.weights, [len(self.known)])
        return np.asarray(self.known @ known + paths[:, self.steps] @ coming)


class Timeline:
    """The known rows and then the forecast rows, on the local clock, in the ``hours`` asked for.

    With ``auction``, days and periods are those of a day-ahead auction. Hours that are given as
    numbers stay on the local clock.
    """

    def __init__(
        self,
        history: pd.Series,
        dates: pd.DatetimeIndex,
        hours: Hours = "base",
        peak: Peak | None = None,
        auction: bool = False,
    ) -> None:
        self._prices, self._hours = history.to_numpy(), hours
        zone = history.index.tz or history.attrs.get("timezone")
        self._stamps = history.index.append(dates.tz_convert(zone) if dates.tz else dates)
        self._times = local_times(self._stamps, zone, auction)
        self._peak, last = peak or peak_of(zone), self._stamps[-2:]
        self._to_local = local_times(last, zone)[-1] - local_times(last, zone, auction)[-1]
        self._to_auction = local_times(last, zone, True)[-1] - local_times(last, zone, auction)[-1]
        self._step = typical_step(self._stamps)
        self._lengths = _row_lengths(self._stamps, self._step)
        self._counted = self._in_hours(self._times)
        if hours != "base" and self._step >= 0.9 * _DAY:
            raise SettingsError(
                f"hours={hours!r} needs rows within the day, and these prices have "
                f"{row_phrase(self._stamps)}. Leave it out."
            )

    def periods(self, wanted: Any) -> list[Period]:
        """The periods that ``Forecast.average`` was asked for."""
        coming = self._times[len(self._prices) :]
        if isinstance(wanted, str) and wanted == "horizon":
            return [self.period((coming[0], coming[-1]))]
        if isinstance(wanted, str) and wanted == "weekend":
            days = coming[self._counted[len(self._prices) :]].normalize()
            days = days[days.day_of_week >= 5]
            saturdays = (days - pd.to_timedelta(days.day_of_week - 5, "D")).unique()
            return [self.period((day, day + _DAY)) for day in saturdays]
        if isinstance(wanted, str) and wanted in FREQUENCIES:
            return self._each(wanted, coming[self._counted[len(self._prices) :]])
        is_range = isinstance(wanted, tuple) and len(wanted) == 2
        if is_range or isinstance(wanted, str) or not isinstance(wanted, Iterable):
            return [self.period(wanted)]
        if not (listed := list(wanted)):
            raise SettingsError(f"There is no period to average. Give {_FORMS}.")
        if all(map(is_date, listed)):
            return [self._on_dates(listed)]
        return [self.period(one) for one in listed]

    def period(self, wanted: Any) -> Period:
        """One period or range."""
        name, start, end = period_bounds(wanted)
        inside = (self._times >= start) & (self._times <= end) & self._counted
        if not inside.any():
            first, last = date_text(self._times[0]), date_text(self._times[-1])
            remedy = "Use a longer horizon" if start > self._times[-1] else "Choose other dates"
            raise SettingsError(
                f"{name} has no row to average: the prices begin on {first}, and the forecast ends "
                f"on {last}. {remedy}."
            )
        # A weekend and a holiday may come before a period's first trading day.
        slack = 4 * _DAY if 0.9 * _DAY <= self._step < 4 * _DAY else self._step
        begun = self._times[0] - start < slack
        return self._of(name, inside, self._absent(start, end), self._rows_until(end), begun)

    def _each(self, unit: str, coming: pd.DatetimeIndex) -> list[Period]:
        periods = coming.to_period(FREQUENCIES[unit]).unique()
        if len(periods) and periods[0].end_time - periods[0].start_time < 0.85 * self._step:
            raise SettingsError(
                f"These prices have {row_phrase(self._stamps)}, so they give no average by "
                f"{unit}. Choose a longer period."
            )
        return [self.period(one) for one in periods]

    def _on_dates(self, dates: list[Any]) -> Period:
        wanted = pd.DatetimeIndex([as_date("Each date", date) for date in dates]).unique()
        whole_days = self._step >= 0.9 * _DAY or wanted.is_normalized
        times = self._times.normalize() if whole_days else self._times
        wanted = wanted.normalize() if whole_days else wanted
        inside = times.isin(wanted) & self._counted
        if wanted.min() < times[0] or wanted.max() > times[-1] or not inside.any():
            raise SettingsError(
                f"The dates run from {_range_text(wanted.min(), wanted.max())}, and must be among "
                f"the rows from {_range_text(times[0], times[-1])}. Choose others, or use a "
                "longer horizon."
            )
        if len(absent := wanted.difference(times)):
            warn(
                f"There is no row on {len(absent)} of the {len(wanted)} dates (the first is "
                f"{date_text(absent[0])}). The others are averaged."
            )
        used = times[inside].unique()
        return self._of(f"{counted(len(used), 'date')}, {_range_text(used[0], used[-1])}", inside)

    def _of(
        self, name: str, inside: np.ndarray, absent: int = 0, missing: int = 0, begun: bool = True
    ) -> Period:
        count, times, lengths = len(self._prices), self._times[inside], self._lengths[inside]
        known, steps = self._prices[inside[:count]], np.flatnonzero(inside[count:])
        weights, whole = lengths / lengths.sum(), begun and not missing and not absent
        return Period(name, times[0], times[-1], known, steps, weights, absent, missing, whole)

    def _absent(self, start: pd.Timestamp, end: pd.Timestamp) -> int:
        """Rows that the history skips between two moments, if too many to be holidays."""
        times = self._times[: len(self._prices)]
        start, end = max(start, times[0]), min(end, times[-1])
        if start > end:
            return 0
        if step_name(self._stamps) == "day":
            days = pd.date_range(start.normalize(), end.normalize())
            days = days[trading_week(times.normalize())[days.day_of_week]]
            absent = len(days.difference(times.normalize()))
            return absent if absent > _HOLIDAYS + _HOLIDAY_SHARE * len(days) else 0
        # On the stamps' own clock, where summer time skips nothing.
        gaps = np.diff(self._stamps[: len(times)].to_numpy("M8[ns]")) / np.timedelta64(1, "s")
        rows = np.round(gaps / self._lengths[: len(gaps)]).astype(int)
        if self._step < 0.9 * _DAY:  # a gap that comes every week or so is a session's close
            weeks = (times[-1] - times[0]) / (7 * _DAY)
            _, kinds, counts = np.unique(rows, return_inverse=True, return_counts=True)
            rows[counts[kinds] >= max(weeks / 2, 2)] = 1
        absent = 0
        for at in np.flatnonzero((rows > 1) & (times[1:] > start) & (times[:-1] < end)):
            skipped = pd.date_range(times[at], times[at + 1], periods=rows[at] + 1)[1:-1]
            if self._step >= 27 * _DAY:  # months differ in length, so aim at their middles
                skipped += (15 - times[at].day) * _DAY
            within = (skipped >= start) & (skipped <= end) & self._in_hours(skipped)
            absent += int(within.sum())
        return absent

    def _rows_until(self, end: pd.Timestamp) -> int:
        if end <= self._times[-1]:
            return 0
        most = min(int((end - self._times[-1]) / self._step * 1.1) + 2, 100_000)
        later = future_dates(self._times, most)
        return int(((later <= end) & self._in_hours(later)).sum())

    def _in_hours(self, times: pd.DatetimeIndex) -> np.ndarray:
        if isinstance(hours := self._hours, tuple | list) and len(hours) == 2:
            first, last = (checks.whole_number("Each of hours", hour, 0, 24) for hour in hours)
            hour = (times + self._to_local).hour
            after, before = hour >= first, hour < last
            return np.asarray(after & before if first < last else after | before)
        if checks.one_of("hours", hours, ("base", "peak", "offpeak")) == "base":
            return np.ones(len(times), bool)
        peak = self._peak.holds(times + self._to_auction)
        return peak if hours == "peak" else ~peak


def local_times(stamps: pd.DatetimeIndex, zone: Any, auction: bool = False) -> pd.DatetimeIndex:
    """Wall-clock times, of stamps that have a zone or are the UTC times of a market in ``zone``.

    With ``auction``, they are on the clock of that zone's day-ahead auction.
    """
    if stamps.tz is None and zone and typical_step(stamps) < 0.9 * _DAY:
        stamps = stamps.tz_localize("UTC").tz_convert(zone)
    if auction and stamps.tz is not None:
        stamps = stamps.tz_convert(auction_zone(stamps.tz))
    return stamps.tz_localize(None)


def is_date(value: Any) -> bool:
    """Whether a value names a day or a moment, and not a longer period."""
    if isinstance(value, str):
        return len(value) >= len("20250310") and ".." not in value and "/" not in value
    return isinstance(value, datetime.date | np.datetime64)


def period_bounds(wanted: Any) -> tuple[str, pd.Timestamp, pd.Timestamp]:
    """The name, the first moment and the last moment of one period or range."""
    if isinstance(wanted, str) and ".." in wanted:
        wanted = tuple(part.strip() for part in wanted.split("..", 1))
    if isinstance(wanted, slice):
        wanted = (wanted.start, wanted.stop)
    if isinstance(wanted, tuple | list) and len(wanted) == 2:
        start, end = period_bounds(wanted[0])[1], period_bounds(wanted[1])[2]
        if end < start:
            raise SettingsError(f"The range {wanted[0]} to {wanted[1]} ends before it starts.")
        last = end.normalize() if end == end.to_period("D").end_time else end.floor("s")
        return _range_text(start, last), start, end
    if isinstance(wanted, pd.Period):
        return str(wanted), wanted.start_time, wanted.end_time
    try:
        start = as_date("The period", wanted)
        period = pd.Period(wanted) if isinstance(wanted, str) else start.to_period("D")
    except ValueError:
        raise SettingsError(f"Unknown period {wanted!r}. Give {_FORMS}.") from None
    if start != start.normalize():
        return date_text(start), start, start
    return period_bounds(period)


def _row_lengths(stamps: pd.DatetimeIndex, step: pd.Timedelta) -> np.ndarray:
    """The seconds that each row stands for. Power markets have gone from hours to quarter hours."""
    hour = 3600.0
    if step.total_seconds() > hour or len(stamps) < 2:
        return np.full(len(stamps), step.total_seconds())
    gaps = np.diff(stamps.to_numpy("M8[ns]")) / np.timedelta64(1, "s")
    return np.asarray(np.clip(np.minimum(np.r_[gaps, np.inf], np.r_[np.inf, gaps]), 1e-9, hour))


def _range_text(start: pd.Timestamp, end: pd.Timestamp) -> str:
    return date_text(start) if start == end else f"{date_text(start)} to {date_text(end)}"
