"""The dates that each origin expected its next rows to have."""

import dataclasses
import warnings

import numpy as np
import pandas as pd

from keras_commod.errors import DataWarning
from keras_commod.markets.products.settlement import settlement_days
from keras_commod.markets.series.steps import future_dates, step_name

US_CALENDAR = "CL"
_HOLIDAY_ROWS = 750


@dataclasses.dataclass(frozen=True)
class Schedule:
    """Expected row dates, ``dates`` ``[m]``, and the first of them after each row, ``[n]``.

    An origin must not know of a later closure or lost row, so daily rows are expected on the
    calendar's days, whatever then happened. ``future`` holds the dates after the last row.
    """

    dates: pd.DatetimeIndex
    following: np.ndarray
    future: pd.DatetimeIndex

    @classmethod
    def of(cls, dates: pd.DatetimeIndex, horizon: int, calendar: str | None) -> "Schedule":
        """The schedule of a series, which ends with the dates of a forecast from its last row."""
        past, rows = dates, dates
        if daily := step_name(dates) == "day":
            rows = whole_days(dates)
            past = _open_days(rows, calendar)
        # The calendar may be a guess. One that the user chose is checked with the forecast's dates.
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            future = future_dates(dates, horizon, calendar)
        expected = past.append(whole_days(future) if daily else future)
        return cls(expected, expected.values.searchsorted(rows.values, "right"), future)

    def steps(self, origins: np.ndarray) -> np.ndarray:
        """Positions in ``dates``, ``[origins, horizon]``."""
        return self.following[origins, None] + np.arange(len(self.future))


def likely_calendar(dates: pd.DatetimeIndex) -> str | None:
    """The US exchanges' calendar if daily ``dates`` lack Labor Day and Thanksgiving, else none."""
    recent = whole_days(dates[-_HOLIDAY_ROWS:])
    if step_name(dates) != "day" or (recent.day_of_week > 4).mean() > 0.01:
        return None
    first, last = recent.values[[0, -1]]
    months = np.arange(first.astype("M8[Y]"), last.astype("M8[Y]") + 1).astype("M8[M]")
    labor = np.busday_offset(months + 8, 0, "forward", "Mon")
    holidays = np.append(labor, np.busday_offset(months + 10, 3, "forward", "Thu"))
    traded = np.isin(holidays[(first <= holidays) & (holidays <= last)], recent.values)
    return US_CALENDAR if len(traded) > 1 and traded.mean() < 0.4 else None


def whole_days(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """``dates.normalize()``, which is slow, only where it changes something."""
    return dates if dates.is_normalized else dates.normalize()


def _open_days(rows: pd.DatetimeIndex, calendar: str | None) -> pd.DatetimeIndex:
    if calendar is not None:
        days = settlement_days(calendar, rows[0], rows[-1], rows)
        days = days.as_unit(rows.unit)
        listed = days.values.searchsorted(rows.values, "right") > days.values.searchsorted(
            rows.values
        )
        if listed.mean() > 0.9:  # rows dated the evening before do not keep to it
            return days
    days = pd.date_range(rows[0], rows[-1], unit=rows.unit)
    counts = np.bincount(rows.day_of_week, minlength=7)
    return days[(counts > 0.4 * counts.max())[days.day_of_week]]
