"""The calendar of a power market: weekdays, seasons and public holidays."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from keras_commod.errors import SettingsError

_EVERYWHERE = ((1, 1), (12, 25))  # for a market whose country is not given


def checked_country(calendar: Any) -> Any:
    """A known country's code, a dict of them by series, or ``None``."""
    if isinstance(calendar, Mapping):
        return {str(name): checked_country(str(country)) for name, country in calendar.items()}
    if calendar is not None:
        public_holidays(calendar := str(calendar), range(0))
    return calendar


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
    and those from 24 December to 2 January.
    """
    holidays = public_holidays(country, range(days[0].year - 1, days[-1].year + 2))
    before, today, after = ((days + pd.Timedelta(days=n)).isin(holidays) for n in (-1, 0, 1))
    weekday = days.day_of_week
    bridge = (after & (weekday == 0)) | (before & (weekday == 4))
    year_end = ((days.month == 12) & (days.day >= 24)) | (days.day_of_year <= 2)
    holiday = np.where(today, 1.0, 0.5 * (bridge | year_end))
    return np.column_stack([weekday, days.day_of_year, holiday])
