"""The calendar of a power market: weekdays, seasons and public holidays."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.errors import SettingsError

_EVERYWHERE = ((1, 1), (12, 25))  # for a market whose country is not given
_MIDSUMMER_EVE = "midsummer eve"
# Days that a national list lacks, on which the load falls: 1 if about as on a Sunday, and 0.5 if
# only part of the country rests. Each is a (month, day), or so many days after Easter Sunday.
_ALSO_OFF: dict[str, dict[Any, float]] = {
    "CH": {(1, 2): 1, -2: 1, 1: 1, 50: 1, (12, 26): 1, (5, 1): 0.5, 60: 0.5},
    "DE": {60: 0.5, (11, 1): 0.5},
    "DK": {(6, 5): 1, (12, 31): 1},
    "ES": {-3: 1, 1: 0.5},
    "IT": {(8, day): 0.5 for day in range(14, 20)},
    "PT": {-47: 1, 1: 0.5},
    "SE": {_MIDSUMMER_EVE: 1, (12, 24): 1, (12, 31): 1},
}


def checked_country(calendar: Any) -> Any:
    """A known country's code, a dict of them by series, or ``None``."""
    if isinstance(calendar, Mapping):
        return {str(name): checked_country(str(country)) for name, country in calendar.items()}
    if calendar is not None:
        public_holidays(calendar := str(calendar), range(0))
    return calendar


def country_of(calendar: Any, series: pd.Series) -> str | None:
    """The country that a checked ``calendar`` gives for ``series``."""
    return calendar.get(str(series.name)) if isinstance(calendar, Mapping) else calendar


@functools.lru_cache(64)
def public_holidays(country: str | None, years: range) -> pd.DatetimeIndex:
    """The holidays of a country such as ``"DE"``, or of a part of one such as ``"US-IL"``."""
    import holidays

    if country is None:
        return pd.DatetimeIndex([pd.Timestamp(y, *day) for y in years for day in _EVERYWHERE])
    code, _, part = country.upper().partition("-")
    if code not in (known := holidays.list_supported_countries()):
        raise SettingsError(
            "The calendar of a day-ahead forecast is the country whose public holidays it keeps, "
            f"such as 'DE', 'GB' or 'US-IL'. The holidays package has no {country!r}."
        )
    if part and part not in known[code]:
        raise SettingsError(
            f"{code} has no part {part!r}. Give {code} alone, or one of: {', '.join(known[code])}."
        )
    # Britain's own list lacks the bank holidays that Scotland does not share.
    part = part or {"GB": "ENG", "UK": "ENG"}.get(code, "")
    return pd.DatetimeIndex(list(holidays.country_holidays(code, part or None, years)))


def calendar_table(days: pd.DatetimeIndex, country: str | None) -> np.ndarray:
    """``[days, 3]``: the weekday from Monday as 0, the day of the year, and the holiday.

    A public holiday is 1. A day that many take off is 0.5: one between a holiday and a weekend,
    those from 24 December to 2 January, and a holiday of much of the country.
    """
    years = range(days[0].year, days[-1].year + 1)
    rows = days.to_numpy().astype("M8[D]") - np.datetime64(f"{years[0]:04}-01-01")
    return np.asarray(_table_of_years(country, years)[rows.astype(int)])


@functools.lru_cache(64)
def _table_of_years(country: str | None, years: range) -> np.ndarray:
    days = pd.date_range(f"{years[0]}-01-01", f"{years[-1]}-12-31")
    around = range(years[0] - 1, years[-1] + 2)
    also = _ALSO_OFF.get((country or "").upper(), {})  # a part of a country has its own list
    whole, partly = (
        pd.DatetimeIndex(
            [_date(year, day) for year in around for day in also if also[day] == share]
        )
        for share in (1, 0.5)
    )
    holidays = public_holidays(country, around).union(whole)
    before, today, after = ((days + pd.Timedelta(days=n)).isin(holidays) for n in (-1, 0, 1))
    weekday = days.day_of_week
    bridge = (after & (weekday == 0)) | (before & (weekday == 4))
    year_end = ((days.month == 12) & (days.day >= 24)) | (days.day_of_year <= 2)
    holiday = np.where(today, 1.0, 0.5 * (bridge | year_end | days.isin(partly)))
    return np.column_stack([weekday, days.day_of_year, holiday])


def _date(year: int, day: Any) -> pd.Timestamp:
    if day == _MIDSUMMER_EVE:  # the Friday from 19 to 25 June
        return pd.Timestamp(year, 6, 18) + pd.offsets.Week(weekday=4)
    if isinstance(day, tuple):
        return pd.Timestamp(year, *day)
    return pd.Timestamp(year, 1, 1) + pd.offsets.Easter() + pd.Timedelta(days=day)
