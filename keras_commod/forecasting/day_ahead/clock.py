"""Between a market's rows and a table with a row per auction day and a column per clock time.

When the clocks go forward, the skipped hour is a gap in a table of hours, and a straight line in
one of shorter rows. When they go back, the repeated hour holds the mean of its two prices, and both
get its forecast.
"""

import dataclasses
import functools
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.errors import DataError
from keras_commod.markets.power import auction_zone
from keras_commod.markets.series.checks import series_label
from keras_commod.markets.series.steps import row_phrase, typical_step
from keras_commod.reading.cells.zones import likely_zones

DAY = pd.Timedelta(days=1)
SLOTS = (24, 48, 96)


def zone_that_changes_on(day: pd.Timestamp) -> str | None:
    """A power market's time zone in which this day has 23 or 25 hours, if there is one."""
    ends = pd.DatetimeIndex([day.normalize(), day.normalize() + DAY])
    zones = likely_zones(None, "")
    return next((z for z in zones if np.diff(ends.tz_localize(z))[0] != DAY), None)


def in_utc(series: pd.Series) -> pd.Series:
    """As the package holds a series that has a zone: in plain UTC, with ``attrs["timezone"]``."""
    if (zone := series.index.tz) is not None:
        series = _on(series, series.index.tz_convert(None))
        series.attrs["timezone"] = zone
    return series


def local(series: pd.Series) -> pd.Series:
    """The inverse of ``in_utc``."""
    if series.index.tz is None and (zone := series.attrs.get("timezone")):
        return _on(series, series.index.tz_localize("UTC").tz_convert(zone))
    return series


def _on(series: pd.Series, index: pd.DatetimeIndex) -> pd.Series:
    """The same values on other times, without ``attrs``, in a fifth of the time of pandas' way."""
    return pd.Series(series.array, index, name=series.name, copy=False)


@dataclasses.dataclass(frozen=True)
class Clock:
    """The auction's time zone, or ``None`` for plain times, and the rows in its usual day."""

    zone: Any
    slots: int

    @classmethod
    def of(cls, index: pd.DatetimeIndex, label: str) -> "Clock":
        """The clock of a series' newest rows."""
        slots = DAY / typical_step(newest := index[-100:])
        if slots not in SLOTS:
            raise DataError(
                f"{label} has {row_phrase(index)}, and a day-ahead forecast needs hours, half "
                "hours or quarter hours. Resample it, or leave out day_ahead (--day-ahead)."
            )
        clock = cls(auction_zone(index.tz), int(slots))
        times = clock.wall(newest)
        if (off := (times.to_numpy() - np.datetime64(0, "D")) % clock.step.asm8).any():
            raise DataError(
                f"{label} has a row at {times[off.nonzero()[0][0]]}, and its newest rows are "
                f"{clock.step.seconds // 60} minutes long. Date each row by when it starts."
            )
        return clock

    @functools.cached_property
    def step(self) -> pd.Timedelta:
        """The length of a row."""
        return DAY / self.slots

    def wall(self, index: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """What the market's clock shows at each time."""
        if index.tz is not None and self.zone is not None:
            index = index.tz_convert(self.zone)
        return index.tz_localize(None)

    def day_of(self, time: pd.Timestamp) -> pd.Timestamp:
        """The auction's day that holds a time."""
        if time.tz is not None and self.zone is not None:
            time = time.tz_convert(self.zone)
        return time.tz_localize(None).normalize()

    def slots_of(self, index: pd.DatetimeIndex) -> np.ndarray:
        """Each time's column in the table."""
        times = self.wall(index).to_numpy()
        return np.asarray((times - times.astype("M8[D]")) // self.step.asm8)

    def steps_of(self, index: pd.DatetimeIndex) -> np.ndarray:
        """Each time's place among the slots of all days, from the start of the first time's."""
        times = self.wall(index).to_numpy()
        return np.asarray((times - times[0].astype("M8[D]")) // self.step.asm8)

    def midnights(self, days: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """When each local day starts."""
        return days.tz_localize(self.zone, np.ones(len(days), bool), "shift_forward")

    def rows(self, first: Any, days: int = 1) -> pd.DatetimeIndex:
        """Every row of so many local days."""
        start, end = (
            day.tz_localize(self.zone, True, "shift_forward") for day in (first, first + days * DAY)
        )
        rows = pd.date_range(start, end, freq=self.step, inclusive="left", name="date")
        return pd.DatetimeIndex(rows, freq=None)

    def skips(self, times: pd.DatetimeIndex) -> np.ndarray:
        """Whether the clocks skip each wall time. Without a zone, whether any market's do."""
        zones, summer = (
            [self.zone] if self.zone else likely_zones(None, ""),
            np.ones(len(times), bool),
        )
        return np.asarray(np.any([times.tz_localize(z, summer, "NaT").isna() for z in zones], 0))

    def table(self, series: pd.Series, first: pd.Timestamp, days: int) -> np.ndarray:
        """``[days, slots]`` from the day ``first``; NaN where there is no value.

        Shorter rows are averaged. A day of longer rows, as before a market moved from hours to
        quarter hours, has each repeated.
        """
        places = (self.wall(series.index).to_numpy() - first.asm8) // self.step.asm8
        values = series.to_numpy()
        inside = (places >= 0) & (places < days * self.slots) & np.isfinite(values)
        counts = np.bincount(places[inside], minlength=days * self.slots)
        sums = np.bincount(places[inside], values[inside], days * self.slots)
        table = (sums / np.where(counts, counts, np.nan)).reshape(days, self.slots)
        for length in (self.slots // coarser for coarser in SLOTS if coarser < self.slots):
            known = np.isfinite(table)
            starts = known[:, ::length].sum(axis=1)
            coarse = (starts == known.sum(axis=1)) & (starts > self.slots / length / 2)
            table[coarse] = table[coarse, ::length].repeat(length, axis=1)
        if self.slots > SLOTS[0]:
            self._bridge_skipped_hours(table, first)
        return table

    def _bridge_skipped_hours(self, table: np.ndarray, first: pd.Timestamp) -> None:
        """Models fill a gap of several rows from last week, which would put two jumps here."""
        for day in np.flatnonzero(np.isnan(table).sum(axis=1) == self.slots // 24):
            gap = np.isnan(row := table[day])
            slots = np.flatnonzero(gap)
            if self.skips(first + day * DAY + pd.Index(slots) * self.step).all():
                row[gap] = np.interp(slots, np.flatnonzero(~gap), row[~gap])


def on_clock(series: pd.Series) -> tuple[pd.Series, Clock]:
    """The series in its own zone, and its auction's clock.

    Prices that were cut at midnight in Lisbon or London end with the first hour of the next
    auction. That hour is left out, so that no forecast of that auction sees it.
    """
    series = local(series)
    clock = Clock.of(series.index, series_label(series))
    if clock.zone is not series.index.tz and ends_local_day(series.index, clock):
        times = clock.wall(series.index[-clock.slots :])
        if times[-1].hour == 0 and len(series) > clock.slots:
            series = series.iloc[: -(times >= times[-1].normalize()).sum()]
    return series, clock


def ends_local_day(index: pd.DatetimeIndex, clock: Clock) -> bool:
    """Whether the last row ends at midnight in the index's own zone."""
    end = index[-1] + clock.step
    return bool(end.hour == end.minute == 0)


def spans(rows: pd.DatetimeIndex, step: pd.Timedelta, most: int = 4) -> str:
    """Ascending rows in words: ``2024-05-02 03:00 to 05:00, 2024-05-02 23:00``."""
    runs = np.split(np.arange(len(rows)), np.flatnonzero(rows[1:] - rows[:-1] > step) + 1)
    words = []
    for first, last in (rows[run[[0, -1]]] for run in runs[:most]):
        end = f"{last:%H:%M}" if last.date() == first.date() else f"{last:%Y-%m-%d %H:%M}"
        words.append(f"{first:%Y-%m-%d %H:%M}" + (f" to {end}" if last > first else ""))
    return ", ".join(words) + (" and later" if len(runs) > most else "")


def are_whole_days(dates: pd.DatetimeIndex) -> bool:
    """Whether the rows fill whole days, weekends too, as a futures session's do not."""
    step = typical_step(dates)
    if step / pd.Timedelta(minutes=1) not in (15, 30, 60):
        return False
    recent = dates[dates > dates[-1] - pd.Timedelta(days=14)]
    return bool(recent.hour.nunique() == 24 and recent.day_of_week.nunique() == 7)
