"""Between a market's rows and a table with a row per local day and a column per clock time.

When the clocks go forward, the skipped hour is a gap in the table. When they go back, the repeated
hour holds the mean of its two prices, and both get its forecast.
"""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.errors import DataError
from keras_commod.markets.series.checks import dated
from keras_commod.markets.series.steps import row_phrase, typical_step
from keras_commod.reading.clock_changes import likely_zones, with_zone

DAY = pd.Timedelta(days=1)
SLOTS = (24, 48, 96)


def zoned(series: pd.Series, label: str) -> pd.Series:
    """``markets.series.dated``, but in the series' own time zone if it has one.

    That is the index's zone; or ``attrs["timezone"]`` of times in UTC, as the command line gives
    them; or the zone in which a repeated hour is the clocks going back.
    """
    index, zone = series.index, series.attrs.get("timezone")
    if not isinstance(index, pd.DatetimeIndex):
        return dated(series, label)
    if index.tz is None and zone:
        index = local(series).index
    elif index.tz is None and index.has_duplicates:
        zones, one_series = likely_zones(None, ""), np.zeros(len(index))
        found = with_zone(index.to_numpy(), None, one_series, zones, required=False)
        if found is not None:
            series, index = series[found.notna()], found.dropna()
    if index.tz is None:
        return dated(series, label)
    result = dated(series.set_axis(index.tz_convert(None)), label)
    result.attrs = {}
    return result.tz_localize("UTC").tz_convert(index.tz)


def zone_that_changes_on(day: pd.Timestamp) -> str | None:
    """A power market's time zone in which this day has 23 or 25 hours, if there is one."""
    ends = pd.DatetimeIndex([day.normalize(), day.normalize() + DAY])
    zones = likely_zones(None, "")
    return next((z for z in zones if np.diff(ends.tz_localize(z))[0] != DAY), None)


def in_utc(series: pd.Series) -> pd.Series:
    """As the package holds a series that has a zone: in plain UTC, with ``attrs["timezone"]``."""
    if (zone := series.index.tz) is not None:
        series = series.tz_convert(None)
        series.attrs["timezone"] = zone
    return series


def local(series: pd.Series) -> pd.Series:
    """The inverse of ``in_utc``."""
    if series.index.tz is None and (zone := series.attrs.get("timezone")):
        series = series.tz_localize("UTC").tz_convert(zone)
        series.attrs = {}
    return series


@dataclasses.dataclass(frozen=True)
class Clock:
    """A market's time zone, or ``None`` for plain local times, and the rows in its usual day."""

    zone: Any
    slots: int

    @classmethod
    def of(cls, index: pd.DatetimeIndex, label: str) -> "Clock":
        """The clock of a series' newest rows."""
        slots = DAY / typical_step(index[-100:])
        if slots not in SLOTS:
            raise DataError(
                f"{label} has {row_phrase(index)}, and a day-ahead forecast needs hours, half "
                "hours or quarter hours. Resample it, or leave out day_ahead (--day-ahead)."
            )
        clock = cls(index.tz, int(slots))
        times = clock.wall(index[-100:])
        if (off := times != times.floor(clock.step)).any():
            raise DataError(
                f"{label} has a row at {times[off][0]}, and its newest rows are "
                f"{clock.step.seconds // 60} minutes long. Date each row by when it starts."
            )
        return clock

    @property
    def step(self) -> pd.Timedelta:
        """The length of a row."""
        return DAY / self.slots

    def wall(self, index: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """What the market's clock shows at each time."""
        if index.tz is not None and self.zone is not None:
            index = index.tz_convert(self.zone)
        return index.tz_localize(None)

    def slots_of(self, index: pd.DatetimeIndex) -> np.ndarray:
        """Each time's column in the table."""
        times = self.wall(index)
        return np.asarray((times - times.normalize()) // self.step)

    def midnights(self, days: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """When each local day starts."""
        return days.tz_localize(self.zone, np.ones(len(days), bool), "shift_forward")

    def rows(self, first: Any, days: int = 1) -> pd.DatetimeIndex:
        """Every row of so many local days."""
        start, end = self.midnights(pd.DatetimeIndex([first, first + days * DAY]))
        rows = pd.date_range(start, end, freq=self.step, inclusive="left", name="date")
        return pd.DatetimeIndex(rows, freq=None)

    def table(self, series: pd.Series, first: pd.Timestamp, days: int) -> np.ndarray:
        """``[days, slots]`` from the day ``first``; NaN where there is no value.

        Shorter rows are averaged. A day of longer rows, as before a market moved from hours to
        quarter hours, has each repeated.
        """
        places = np.asarray((self.wall(series.index) - first) // self.step)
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
        return table


def spans(rows: pd.DatetimeIndex, step: pd.Timedelta, most: int = 4) -> str:
    """Ascending rows in words: ``2024-05-02 03:00 to 05:00, 2024-05-02 23:00``."""
    runs = np.split(np.arange(len(rows)), np.flatnonzero(rows[1:] - rows[:-1] > step) + 1)
    words = []
    for first, last in (rows[run[[0, -1]]] for run in runs[:most]):
        end = f"{last:%H:%M}" if last.date() == first.date() else f"{last:%Y-%m-%d %H:%M}"
        words.append(f"{first:%Y-%m-%d %H:%M}" + (f" to {end}" if last > first else ""))
    return ", ".join(words) + (" and later" if len(runs) > most else "")
